"""What section 6 of the paper works out for its code, for any code: the Delta sets, the basis and p(k)."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from .._channels.channel import Channel
from .._channels.operators import Operators
from .._codes.amplitudes import Root
from .._codes.code import Code, form_of
from .._codes.representation import Representation
from .._codes.sets import WordSets
from .._codes.spelling import spell
from .._errors import InputError
from .._runtime.memory import require_memory
from .decoder_plan import plan_recovery
from .exact_decoder import exact_outcomes
from .gram import all_errors_on
from .verdict import Verdict, verify

# A coefficient in floating point up to this size is taken for a zero, as is a share up to its square. It is a choice.
_NOISE = 1e-12
# An allowance for one image as a string, in its list and in print. Both numbers are choices.
_BYTES_OF_AN_IMAGE = 400
_BYTES_OF_A_SYMBOL = 12


@dataclass(frozen=True)
class Outcome:
    """One outcome of the decoder's measurement, in fractions where the code allows.

    Its basis vector for logical state i is u^i = scale sum_a coefficients[a] A_a|i>. Its probability is
    p = sum_a shares[a] weight_a, where weight_a is the probability factor of operator a.
    """

    scale: float
    coefficients: dict[int, Fraction] | dict[int, complex]
    shares: dict[int, Fraction] | dict[int, float]


@dataclass(frozen=True)
class Explanation:
    code: Code
    operators: Operators
    verdict: Verdict
    # deltas[i][a] lists the words of codeword i after operator a; None for a code that is not held as words.
    deltas: list[list[list[str]]] | None
    # Empty if the code is not correctable.
    outcomes: list[Outcome]

    @property
    def inserts(self) -> bool:
        return self.operators.edits[0].inserts


def explain(code: Code, channel: Channel, tol: float) -> Explanation:
    """The verdict on one kind of deletion or insertion, with the Delta sets and the decoder where the code has them."""
    form = form_of(code)
    operators, *others = all_errors_on(form, channel)
    if others or len(operators.edits) != 1 or not (operators.edits[0].deletes or operators.edits[0].inserts):
        raise InputError("explain takes one step of deletions or insertions; simulate gives p(k) for any channel")
    verdict = verify(code, channel, tol=tol)
    outcomes = []
    if verdict and form.sets:
        outcomes = _outcomes_in_fractions(form.sets, operators)
    elif verdict:
        outcomes = _rounded_outcomes(form, operators, tol)
    deltas = _deltas(form.words, operators) if form.words else None
    return Explanation(code=code, operators=operators, verdict=verdict, deltas=deltas, outcomes=outcomes)


def _deltas(words: WordSets, operators: Operators) -> list[list[list[str]]]:
    """Entry [i][a] is Delta_a(A_i): the images of the words of codeword i under operator a."""
    size = words.image_count(operators.edits) * (_BYTES_OF_AN_IMAGE + _BYTES_OF_A_SYMBOL * operators.length)
    require_memory(size, "printing every image of every word", "use verify")
    deltas: list[list[list[str]]] = [[[] for _ in range(operators.count)] for _ in words.sizes]
    for image, source, operator in zip(*words.images(operators.edits), strict=True):
        deltas[words.owners[source]][operator].append(spell(image, words.levels))
    return deltas


def _outcomes_in_fractions(sets: WordSets, operators: Operators) -> list[Outcome]:
    return [
        Outcome(scale=Root(exact.scale_squared), coefficients=exact.coefficients, shares=exact.shares)
        for exact in exact_outcomes(sets, operators)
    ]


def _rounded_outcomes(form: Representation, operators: Operators, tol: float) -> list[Outcome]:
    """The outcomes in floating point. Operator a has the share sum_ij |<u^i|A_a|j>|^2 / K."""
    plan = plan_recovery(form, operators, "kl", tol)
    # `transfer` holds the roots of the weights, which a share leaves out.
    all_shares = (np.abs(plan.transfer) ** 2).sum(axis=(1, 3)) / form.dimension / operators.weights()
    outcomes = []
    for row, row_of_shares in zip(plan.coefficients, all_shares, strict=True):
        # The last operator in a row is the one that began this outcome. It gets the coefficient 1, as in fractions.
        scale = row[np.flatnonzero(row)[-1]].real
        coefficients = {a: complex(value) for a, value in enumerate(row / scale) if abs(value) > _NOISE}
        shares = {a: float(share) for a, share in enumerate(row_of_shares) if share > _NOISE**2}
        outcomes.append(Outcome(scale=float(scale), coefficients=coefficients, shares=shares))
    return outcomes
