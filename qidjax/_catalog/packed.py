"""The catalog's storage for dense codes with a symmetry: the words of an orbit share one column of amplitudes."""

from pathlib import Path

import numpy as np

from .._codes.code import Code
from .._formats.arrays.array_files import code_from_arrays
from .._formats.text.json_codes import dump, header


def pack(code: Code, path: Path) -> None:
    """Store the distinct columns of the K x l^n matrix of amplitudes, and which of them each word has."""
    states = code.to_dense().codewords
    columns, column_of_word = np.unique(states.reshape(len(states), -1), axis=1, return_inverse=True)
    index = column_of_word.astype(np.uint32).reshape(states.shape[1:])
    np.savez_compressed(path, header=np.array(dump(header(code))), columns=columns, column_of_word=index)


def unpack(path: Path) -> Code:
    with np.load(path) as stored:
        codewords = stored["columns"][:, stored["column_of_word"]]
        return code_from_arrays({"header": stored["header"], "codewords": codewords})
