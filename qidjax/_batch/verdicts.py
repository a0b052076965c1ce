"""The result of a batch."""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from .._correction.verdict import Verdict
from .._errors import InputError, plural
from .._printing import PrintsAsText
from .._runtime import processes
from .._runtime.threads import in_threads


@dataclass(frozen=True)
class BatchVerdict(PrintsAsText):
    """One entry for each candidate. A malformed one is not correctable, has violation NaN, and is a key of `errors`.

    `lower_bound` marks the candidates that the screen rejected: their true violation is at least the one given.

    `correctable`, `violation` and `lower_bound` are arrays of shape (B,); `errors` maps a row to its message.

    Example:
        >>> result = qj.verify_batch([qj.load("ruskai-9"), qj.load("leung-4"), np.ones((2, 2, 2))], qj.Deletion())
        >>> result.correctable.tolist(), list(result.errors)
        ([True, False, False], [2])
    """

    correctable: np.ndarray
    violation: np.ndarray
    errors: dict[int, str]
    lower_bound: np.ndarray = field(default_factory=lambda: np.zeros(0, bool))

    def __post_init__(self) -> None:
        if len(self.lower_bound) != len(self.correctable):
            object.__setattr__(self, "lower_bound", np.zeros(len(self.correctable), bool))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle may be without `lower_bound`."""
        vars(self).update({"lower_bound": np.zeros(len(state["correctable"]), bool)} | state)

    def __len__(self) -> int:
        return len(self.correctable)

    def __bool__(self) -> bool:
        raise TypeError("a batch has many verdicts; use .correctable.all() or .correctable.any()")

    def __str__(self) -> str:
        passed, malformed = int(self.correctable.sum()), len(self.errors)
        return summary(len(self), passed, malformed)

    @classmethod
    def _blank(cls, count: int) -> Self:
        return cls(np.zeros(count, bool), np.full(count, np.nan), {})

    @classmethod
    def _joined(cls, parts: Iterable["BatchVerdict"]) -> Self:
        parts = list(parts)
        whole, start = cls._blank(sum(map(len, parts))), 0
        for part in parts:
            whole._fill(np.arange(start, start + len(part)), part)
            start += len(part)
        return whole

    def _fill(self, rows: Sequence[int] | np.ndarray, part: "BatchVerdict") -> None:
        self.correctable[rows], self.violation[rows] = part.correctable, part.violation
        self.lower_bound[rows] = part.lower_bound
        for row in self.errors.keys() & set(rows) if self.errors else ():
            del self.errors[row]
        self.errors.update({int(rows[row]): message for row, message in sorted(part.errors.items())})

    def _decide_singly(self, rows: Iterable[int], verdict_of: Callable[[int], Verdict], workers: int = 1) -> Self:
        def attempt(row: int) -> Verdict | str:
            try:
                return verdict_of(row)
            except InputError as error:
                return str(error)

        chosen = list(map(int, rows))
        outcomes = in_threads(attempt, chosen, workers) if min(workers, len(chosen)) > 1 else map(attempt, chosen)
        for row, outcome in zip(chosen, outcomes, strict=True):
            if isinstance(outcome, str):
                self.correctable[row], self.violation[row], self.errors[row] = False, np.nan, outcome
            else:
                self.correctable[row], self.violation[row] = outcome.correctable, outcome.violation
                self.errors.pop(row, None)
        return self

    def _gathered(self) -> Self:
        """The verdicts of every process, joined."""
        if processes.count() == 1:
            return self
        return self._joined(map(self._from_bytes, processes.gather(self._to_bytes())))

    def _to_bytes(self) -> bytes:
        return (
            json.dumps(list(self.errors.items())).encode()
            + b"\n"
            + self.violation.tobytes()
            + self.correctable.tobytes()
            + self.lower_bound.tobytes()
        )

    @classmethod
    def _from_bytes(cls, data: bytes) -> Self:
        errors, _, arrays = data.partition(b"\n")
        count = len(arrays) // 10
        correctable, lower_bound = np.frombuffer(arrays, bool, offset=8 * count).reshape(2, count)
        return cls(correctable, np.frombuffer(arrays, float, count), dict(json.loads(errors)), lower_bound)


def summary(candidates: int, passed: int, malformed: int) -> str:
    failed = candidates - passed - malformed
    return f"{plural(candidates, 'candidate')}: {passed:,} correctable, {failed:,} not, {malformed:,} malformed"
