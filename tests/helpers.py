"""Seeded random objects, and a way to run the command line in this process."""

import contextlib
import io
import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

import qidjax as qj
from qidjax._cli import main
from qidjax._routes import table

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "tests" / "samples"
CORRECTING = ["shibayama-6", "hagiwara-nakayama-4", "nakayama-hagiwara-8", "three-qutrit-pi"]


def keep_only_route(monkeypatch, route):
    """Take the other routes to the same product out of the table."""
    others = [other for other in table.ROUTES if other.gives is not route.gives]
    monkeypatch.setattr(table, "ROUTES", [*others, route])


def gaussian(rng, *shape, real=False):
    return rng.normal(size=shape) + (0 if real else 1j * rng.normal(size=shape))


def random_unitary(rng, size):
    return np.linalg.qr(gaussian(rng, size, size))[0]


def random_codewords(rng, length, dimension, levels, real=False):
    basis = np.linalg.qr(gaussian(rng, levels**length, dimension, real=real))[0]
    return basis.T.reshape(dimension, *[levels] * length)


def random_ket(rng, size):
    return random_unitary(rng, size)[0]


def random_density(rng, size, rank=None):
    factor = gaussian(rng, size, rank or size)
    return factor @ factor.conj().T / np.linalg.norm(factor) ** 2


def random_kraus(rng, count, rows, columns):
    return np.linalg.qr(gaussian(rng, count * rows, columns))[0].reshape(count, rows, columns)


def disguised(rng, name):
    """A catalog code under one random unitary on every site and one on the logical space: it corrects the same."""
    codewords = qj.load(name).to_dense().codewords
    site = random_unitary(rng, codewords.shape[-1])
    for _ in range(codewords.ndim - 1):
        codewords = np.tensordot(codewords, site, (1, 1))
    return np.tensordot(random_unitary(rng, len(codewords)), codewords, 1)


def random_sets(rng, length, dimension, levels, most=3):
    """Sets of distinct words; two sets may share a word."""
    sizes = rng.integers(1, most + 1, dimension)
    return [
        [np.base_repr(w, levels).zfill(length) for w in rng.choice(levels**length, size, replace=False)]
        for size in sizes
    ]


def relabelled_sets(rng, name):
    """A catalog set code with its symbols and its sets permuted, and perhaps its words reversed."""
    code = qj.load(name).to_words()
    table = str.maketrans("0123"[: code.levels], "".join(map(str, rng.permutation(code.levels))))
    step = rng.choice([1, -1])
    return [[word.translate(table)[::step] for word in code.codewords[i]] for i in rng.permutation(code.dimension)]


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def cli(*arguments):
    out, err, status = io.StringIO(), io.StringIO(), 0
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as exit:
            status = exit.code
    return Run(status, out.getvalue(), err.getvalue())
