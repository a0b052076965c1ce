"""The result of a batch."""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._correction.verdict import Verdict
from .._errors import InputError, plural
from .._printing import PrintsAsText
from .._runtime import processes
from .._runtime.threads import in_threads

# The flags that a caller, or an older pickle, may leave out.
_OPTIONAL_FLAGS = ("lower_bound", "undecided")
# The arrays, each named as the attribute of a `Verdict` that it holds.
_COLUMNS = {"correctable": bool, "violation": float, "lower_bound": bool, "undecided": bool}
_RECORD = np.dtype(list(_COLUMNS.items()))


@dataclass(frozen=True)
class BatchVerdict(PrintsAsText):
    """The verdicts of a batch, as arrays of shape (B,).

    Attributes:
        correctable: False for a no, and also for a candidate that is undecided or malformed.
        violation: as from `verify`. It is NaN for a malformed candidate.
        errors: maps the row of each malformed candidate to its message.
        lower_bound: whether the true violation may be larger than the one given, which the screen or a probe found.
        undecided: whether the arithmetic could not tell yes from no. `verify` says why.

    Example:
        >>> result = qj.verify_batch([qj.load("ruskai-9"), qj.load("leung-4"), np.ones((2, 2, 2))], qj.Deletion())
        >>> result.correctable.tolist(), list(result.errors)
        ([True, False, False], [2])
    """

    correctable: np.ndarray
    violation: np.ndarray
    errors: dict[int, str]
    # A flag that is left out becomes False for every row.
    lower_bound: np.ndarray = None  # type: ignore[assignment]
    undecided: np.ndarray = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        for name in _OPTIONAL_FLAGS:
            if vars(self).get(name) is None:
                vars(self)[name] = np.zeros(len(self), bool)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    def __len__(self) -> int:
        return len(self.correctable)

    def __bool__(self) -> bool:
        raise TypeError("a batch has many verdicts; use .correctable.all() or .correctable.any()")

    def __str__(self) -> str:
        return str(self._tally())

    def _tally(self) -> "Tally":
        return Tally(
            candidates=len(self),
            correctable=int(self.correctable.sum()),
            undecided=int(self.undecided.sum()),
            errors=len(self.errors),
        )

    def _columns(self) -> dict[str, np.ndarray]:
        return {name: getattr(self, name) for name in _COLUMNS}

    @classmethod
    def _blank(cls, count: int) -> Self:
        return cls(np.zeros(count, bool), np.full(count, np.nan), {})

    @classmethod
    def _joined(cls, parts: Iterable["BatchVerdict"]) -> Self:
        parts = list(parts)
        whole = cls._blank(sum(map(len, parts)))
        start = 0
        for part in parts:
            whole._fill(np.arange(start, start + len(part)), part)
            start += len(part)
        return whole

    def _fill(self, rows: Sequence[int] | np.ndarray, part: "BatchVerdict") -> None:
        """Replace these rows with those of `part`."""
        for name, column in part._columns().items():
            getattr(self, name)[rows] = column
        if self.errors:
            for row in self.errors.keys() & set(rows):
                del self.errors[row]
        self.errors.update({int(rows[row]): message for row, message in sorted(part.errors.items())})

    def _decide_singly(self, rows: Iterable[int], verdict_of: Callable[[int], Verdict], workers: int = 1) -> Self:
        """Replace each of these rows with its `verdict_of`, or with the InputError that this raises."""

        def attempt(row: int) -> Verdict | str:
            try:
                return verdict_of(row)
            except InputError as error:
                return str(error)

        chosen = list(map(int, rows))
        outcomes = in_threads(attempt, chosen, workers) if min(workers, len(chosen)) > 1 else map(attempt, chosen)
        columns = self._columns()
        for row, outcome in zip(chosen, outcomes, strict=True):
            if isinstance(outcome, str):
                self._refuse(row, outcome)
                continue
            for name, column in columns.items():
                column[row] = getattr(outcome, name)
            self.errors.pop(row, None)
        return self

    def _refuse(self, row: int, message: str) -> None:
        self.correctable[row] = self.lower_bound[row] = self.undecided[row] = False
        self.violation[row] = np.nan
        self.errors[row] = message

    def _gathered(self) -> Self:
        """The verdicts of every process, joined."""
        if processes.count() == 1:
            return self
        return self._joined(map(self._from_bytes, processes.gather(self._to_bytes())))

    def _to_bytes(self) -> bytes:
        """A line of JSON with the errors, and then a record for each row."""
        records = np.empty(len(self), _RECORD)
        for name, column in self._columns().items():
            records[name] = column
        return json.dumps(list(self.errors.items())).encode() + b"\n" + records.tobytes()

    @classmethod
    def _from_bytes(cls, data: bytes) -> Self:
        errors, _, rest = data.partition(b"\n")
        records = np.frombuffer(rest, _RECORD)
        return cls(errors=dict(json.loads(errors)), **{name: records[name] for name in _COLUMNS})


@dataclass
class Tally:
    """How many candidates had each outcome. `resumed` of them were done by an earlier run."""

    candidates: int = 0
    correctable: int = 0
    undecided: int = 0
    errors: int = 0
    resumed: int = 0

    def add(self, other: "Tally") -> None:
        for name, count in vars(other).items():
            vars(self)[name] += count

    def __str__(self) -> str:
        failed = self.candidates - self.correctable - self.undecided - self.errors
        counts = [f"{self.correctable:,} correctable", f"{failed:,} not"]
        if self.undecided:
            counts.append(f"{self.undecided:,} undecided")
        counts.append(f"{self.errors:,} malformed")
        return f"{plural(self.candidates, 'candidate')}: {', '.join(counts)}"
