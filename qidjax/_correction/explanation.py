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

_NOISE = 1e-12


@dataclass(frozen=True)
class Outcome:
    """u^i = scale sum_a coefficients[a] A_a|i>, and p = sum_a shares[a] weight_a. Fractions where the code allows."""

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
    outcomes: list[Outcome]

    @property
    def inserts(self) -> bool:
        return self.operators.edits[0].inserts


def explain(code: Code, channel: Channel, tol: float) -> Explanation:
    form = form_of(code)
    operators, *others = all_errors_on(form, channel)
    if others or len(operators.indels) != 1:
        raise InputError("explain takes deletion[:t] or insertion[:t]; simulate gives p(k) for any channel")
    verdict = verify(code, channel, tol=tol)
    outcomes = []
    if verdict and form.sets:
        outcomes = [
            Outcome(Root(o.scale_squared), o.coefficients, o.shares) for o in exact_outcomes(form.sets, operators)
        ]
    elif verdict:
        outcomes = _rounded_outcomes(form, operators, tol)
    return Explanation(code, operators, verdict, _deltas(form.words, operators) if form.words else None, outcomes)


def _deltas(words: WordSets, operators: Operators) -> list[list[list[str]]]:
    size = words.image_count(operators.edits) * (400 + 12 * operators.length)
    require_memory(size, "printing every image of every word", "use verify")
    deltas: list[list[list[str]]] = [[[] for _ in range(operators.count)] for _ in words.sizes]
    for image, source, operator in zip(*words.images(operators.edits), strict=True):
        deltas[words.owners[source]][operator].append(spell(image, words.levels))
    return deltas


def _rounded_outcomes(form: Representation, operators: Operators, tol: float) -> list[Outcome]:
    plan = plan_recovery(form, operators, "kl", tol)
    shares = (np.abs(plan.transfer) ** 2).sum(axis=(1, 3)) / form.dimension / operators.weights()
    outcomes = []
    for row, own in zip(plan.coefficients, shares, strict=True):
        scale = row[np.flatnonzero(row)[-1]].real
        coefficients = {a: complex(value) for a, value in enumerate(row / scale) if abs(value) > _NOISE}
        outcomes.append(Outcome(float(scale), coefficients, {a: float(v) for a, v in enumerate(own) if v > _NOISE**2}))
    return outcomes
