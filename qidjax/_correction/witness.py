"""Why a code fails."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from .._channels.chain import Step
from .._channels.operators import Operators, describe
from .._channels.word_edits import edited_words
from .._codes.representation import Representation
from .._codes.sets import WordSets
from .._codes.spelling import spell
from .._kernels.residuals import Entries, Residuals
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


def format_number(value: complex, digits: int = 12) -> str:
    if abs(value.imag) <= 1e-15 * abs(value):
        return f"{value.real + 0.0:.{digits}g}"
    return f"{value.real:.{digits}g}{value.imag:+.{digits}g}i"


def find_witness(form: Representation, operators: Operators, residuals: Residuals, faults: np.ndarray) -> Witness:
    """The witness at the worst entry of the pair of errors with the largest fault."""
    pair = _first_of_largest(faults)
    a, b, entries = int(residuals.first[pair]), int(residuals.second[pair]), residuals.entries(pair)
    is_counted = entries.failures is not None and operators.inserts_symbols
    misses = entry_misses(entries, form.dimension)
    if entries.failures is not None and is_counted:
        misses = np.where(entries.failures, np.maximum(misses, np.finfo(float).tiny), 0)
    in_order = np.lexsort((entries.columns, entries.rows))
    worst = in_order[_first_of_largest(misses[in_order])]
    i, j = int(entries.rows[worst]), int(entries.columns[worst])
    values = entries.values * operators.single_word_factors()[[a, b]].prod()
    if i != j:
        condition, shown = "distance", (values[worst], 0)
    else:
        # Exact arithmetic compared with state 0, and may have seen a gap that floating point does not.
        gaps = np.where(np.arange(form.dimension) == i, -1, abs(values[: form.dimension] - values[i]))
        i, j = sorted((i, int(gaps.argmax()) if gaps.max() > 1e-14 * abs(values[i]) or not is_counted else 0))
        condition, shown = "ratio", (values[i], values[j])
    steps = operators.steps(a), operators.steps(b)
    detail = _about_sets(form.sets, operators, (a, b), i, j, condition) if is_counted and form.sets else ""
    return Witness(condition, (a, b), (i, j), (complex(shown[0]), complex(shown[1])), steps, detail)


def entry_misses(entries: Entries, dimension: int) -> np.ndarray:
    return np.asarray(abs(entries.values - (entries.rows == entries.columns) * entries.values[:dimension].mean()))


def _first_of_largest(sizes: np.ndarray) -> int:
    """Among near ties take the first, so that rounding does not choose."""
    return int(np.argmax(sizes >= sizes.max() * (1 - 1e-9)))


def _about_sets(sets: WordSets, operators: Operators, errors: tuple[int, int], i: int, j: int, condition: str) -> str:
    def common_images(bra: int, ket: int) -> np.ndarray:
        first = _edited(sets.symbols[sets.owners == bra], operators, errors[0])
        second = _edited(sets.symbols[sets.owners == ket], operators, errors[1])
        return first[np.isin(row_keys(first), row_keys(second))]

    if condition == "distance":
        word = spell(common_images(i, j)[0], operators.out_levels)
        return f" Both A_{i} under A and A_{j} under B give the word {word!r}."
    shares = [Fraction(len(common_images(state, state)), int(sets.sizes[state])) for state in (i, j)]
    return f" The share of words that both errors reach is {shares[0]} in A_{i} and {shares[1]} in A_{j}."


def _edited(words: np.ndarray, operators: Operators, index: int) -> np.ndarray:
    for edit, within_stage in zip(operators.edits, operators.stage_indices(index), strict=True):
        words = edited_words(edit, within_stage, words)
    return words
