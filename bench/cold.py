"""One verdict for each code of a file, in a new process: python -m bench.cold qidjax|blas FILE.npz.

It prints JSON: the seconds for the rival's imports, the seconds for its verdicts, and the violations.
"""

import json
import sys
import time

import numpy as np


def main(rival: str, path: str) -> None:
    codes = list(np.load(path).values())
    began = time.perf_counter()
    if rival == "qidjax":
        import qidjax as qj

        def violation(codewords: np.ndarray) -> float:
            return qj.verify(qj.DenseCode(codewords), qj.Deletion()).violation
    else:
        from .baselines import blas_violation as violation  # type: ignore[assignment]
    imported = time.perf_counter()
    answers = [violation(codewords) for codewords in codes]
    print(json.dumps({"import": imported - began, "work": time.perf_counter() - imported, "answers": answers}))


if __name__ == "__main__":
    main(*sys.argv[1:])
