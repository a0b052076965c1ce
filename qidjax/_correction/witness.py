"""Why a code fails."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np
from jaxtyping import Inexact

from .._channels.chain import Step
from .._channels.operators import Operators, describe
from .._channels.word_edits import edited_words
from .._codes.representation import Representation
from .._codes.sets import WordSets
from .._codes.spelling import spell
from .._kernels.residuals import Entries, Residuals, dense_residuals
from .._kernels.words import row_keys


@dataclass(frozen=True)
class Witness:
    """Two errors and two logical states at which the Knill-Laflamme condition fails.

    With `condition == "distance"`, `values` holds <i|A_a^† A_b|j> and the zero that it should be. With `"ratio"` it
    holds <i|A_a^† A_b|i> and <j|A_a^† A_b|j>, which should be equal. `errors` is (a, b) and `states` is (i, j).

    Example:
        >>> witness = qj.verify(qj.load("leung-4"), qj.Deletion()).witness
        >>> witness.condition, witness.states
        ('ratio', (0, 1))
    """

    condition: str
    errors: tuple[int, int]
    states: tuple[int, int]
    values: tuple[complex, complex]
    _steps: tuple[tuple[Step, ...], tuple[Step, ...]] = field(repr=False)
    _detail: str = field(default="", repr=False)

    def describe(self, origin: int = 0) -> str:
        """The failure in words, with positions counted from `origin`."""
        i, j = self.states
        first, second = (format_number(value) for value in self.values)
        if self.condition == "distance":
            fact = f"<{i}|A†B|{j}> = {first}, but it must be 0"
        else:
            fact = f"<{i}|A†B|{i}> = {first} and <{j}|A†B|{j}> = {second}, but they must be equal"
            if first == second:
                fact += f"; {_difference(*self.values)}"
        a, b = (describe(steps, origin) for steps in self._steps)
        return (
            f"The {self.condition} condition fails for logical states {i} and {j}: with A = {a} and B = {b} "
            f"(positions count from {origin}), {fact}.{self._detail}"
        )

    def __str__(self) -> str:
        return self.describe()

    def _as_json(self, origin: int) -> dict[str, Any]:
        return {
            "condition": self.condition,
            "errors": [describe(steps, origin) for steps in self._steps],
            "operators": list(self.errors),
            "states": list(self.states),
            "values": [[value.real, value.imag] for value in self.values],
            "message": self.describe(origin),
        }


@dataclass(frozen=True)
class Finding:
    """What probes found.

    With a witness, `violation` is its miss. Otherwise the violation is at most that, but for `error_probability`.
    """

    violation: float
    witness: Witness | None = None
    error_probability: float = 0.0
    is_modular: bool = False


def format_number(value: complex, digits: int = 12) -> str:
    if abs(value.imag) <= 1e-15 * abs(value):
        return f"{value.real + 0.0:.{digits}g}"
    return f"{value.real:.{digits}g}{value.imag:+.{digits}g}i"


def _difference(first: complex, second: complex) -> str:
    """For two values that print alike."""
    if first == second:
        return "they differ by less than double precision shows"
    return f"they differ by {abs(first - second):.2g}"


def find_witness(form: Representation, operators: Operators, residuals: Residuals, faults: np.ndarray) -> Witness:
    """The witness at the worst entry of the pair of errors with the largest fault."""
    pair = _first_of_largest(faults)
    errors = (int(residuals.first[pair]), int(residuals.second[pair]))
    entries = residuals.entries(pair)
    if not operators.inserts_symbols:
        # Exact failures are those of the bare operators, and these are mixed by sigma.
        entries = entries._replace(failures=None)
    to_single_words = operators.single_word_factors()[list(errors)].prod()
    witness = _at_worst_entry(operators, errors, entries, form.dimension, to_single_words)
    if entries.failures is None or not form.sets:
        return witness
    return replace(witness, _detail=_about_sets(form.sets, operators, witness))


def witness_of_pair(operators: Operators, errors: tuple[int, int], overlaps: Inexact[np.ndarray, "K K"]) -> Witness:
    """The witness at the worst entry of <i|A_a^† A_b|j>."""
    entries = dense_residuals(overlaps[None, None], failures=None).entries(0)
    return _at_worst_entry(operators, errors, entries, len(overlaps), factor=1.0)


def _at_worst_entry(
    operators: Operators, errors: tuple[int, int], entries: Entries, dimension: int, factor: float
) -> Witness:
    """The values that it shows are multiplied by `factor`."""
    misses = entry_misses(entries, dimension)
    if entries.failures is not None:
        misses = np.where(entries.failures, np.maximum(misses, np.finfo(float).tiny), 0)
    in_order = np.lexsort((entries.columns, entries.rows))
    worst = in_order[_first_of_largest(misses[in_order])]
    i = int(entries.rows[worst])
    j = int(entries.columns[worst])
    values = entries.values * factor
    if i != j:
        condition = "distance"
        shown = (complex(values[worst]), 0j)
    else:
        condition = "ratio"
        i, j = sorted((i, _most_unlike(values[:dimension], i, is_exact=entries.failures is not None)))
        shown = (complex(values[i]), complex(values[j]))
    steps = (operators.steps(errors[0]), operators.steps(errors[1]))
    return Witness(condition=condition, errors=errors, states=(i, j), values=shown, _steps=steps)


def _most_unlike(diagonal: np.ndarray, state: int, is_exact: bool) -> int:
    """The logical state whose entry is furthest from that of `state`."""
    gaps = abs(diagonal - diagonal[state])
    gaps[state] = -1
    if is_exact and gaps.max() <= 1e-14 * abs(diagonal[state]):
        # Exact arithmetic compared with state 0, and saw a gap that floating point does not.
        return 0
    return int(gaps.argmax())


def entry_misses(entries: Entries, dimension: int) -> np.ndarray:
    """|G[i, j] - mu delta_ij| for each entry of one pair."""
    mu = entries.values[:dimension].mean()
    return np.asarray(abs(entries.values - np.where(entries.rows == entries.columns, mu, 0)))


def _first_of_largest(sizes: np.ndarray) -> int:
    """Among near ties take the first, so that rounding does not choose."""
    return int(np.argmax(sizes >= sizes.max() * (1 - 1e-9)))


def _about_sets(sets: WordSets, operators: Operators, witness: Witness) -> str:
    """The same fault in the paper's terms."""
    i, j = witness.states

    def common_images(bra: int, ket: int) -> np.ndarray:
        first = _edited(sets.symbols[sets.owners == bra], operators, witness.errors[0])
        second = _edited(sets.symbols[sets.owners == ket], operators, witness.errors[1])
        return first[np.isin(row_keys(first), row_keys(second))]

    if witness.condition == "distance":
        word = spell(common_images(i, j)[0], operators.out_levels)
        return f" Both A_{i} under A and A_{j} under B give the word {word!r}."
    shares = [Fraction(len(common_images(state, state)), int(sets.sizes[state])) for state in (i, j)]
    return f" The share of words that both errors reach is {shares[0]} in A_{i} and {shares[1]} in A_{j}."


def _edited(words: np.ndarray, operators: Operators, index: int) -> np.ndarray:
    for edit, within_stage in zip(operators.edits, operators.stage_indices(index), strict=True):
        words = edited_words(edit, within_stage, words)
    return words
