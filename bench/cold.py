"""One verdict at each n from 4 to 20 in a new process: python -m bench.cold qidjax|blas FILE.npz."""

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
