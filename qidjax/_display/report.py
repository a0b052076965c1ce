"""A report on a code as text, LaTeX or JSON."""

import math
import textwrap
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from .._errors import plural
from .._report.capacities import Capacity
from .._report.enumerators import Enumerators
from .._report.rank import GramRank
from .._report.report import LeftOut, Report
from .._report.symmetries import PhaseGates, Symmetry
from .explanation import _escape
from .terminal import code_summary, one_line

_WIDTH = 100
_LABEL_WIDTH = 16
# On a screen, longer lists are cut. JSON has them whole.
_MOST_ENTRIES = 16
_MOST_PHASES = 8
# By the phase of |1>, in units of pi.
_QUBIT_GATES = {Fraction(1): "Z", Fraction(1, 2): "S", Fraction(1, 4): "T"}


class _Style(NamedTuple):
    """How words, formulas and the signs in those are written."""

    words: Callable[[str], str]
    formula: str
    pi: str
    exponential: str
    diagonal: str
    dagger: str
    power_of_ten: str
    dots: str


_TEXT = _Style(
    words=one_line,
    formula="{}",
    pi="pi",
    exponential="exp(i {})",
    diagonal="diag({})",
    dagger="{}^†",
    power_of_ten="{}e{}",
    dots="...",
)
_LATEX = _Style(
    words=_escape,
    formula="${}$",
    pi=r"\pi",
    exponential=r"\exp(i {})",
    diagonal=r"\mathrm{{diag}}({})",
    dagger=r"{}^\dagger",
    power_of_ten=r"{} \times 10^{{{}}}",
    dots=r"\ldots",
)


def report_lines(report: Report) -> list[str]:
    lines = [code_summary(report.code)]
    for label, value in _rows(report, _TEXT):
        first = label.ljust(_LABEL_WIDTH)
        lines += textwrap.wrap(
            value, _WIDTH, initial_indent=first, subsequent_indent=" " * _LABEL_WIDTH, break_on_hyphens=False
        )
    return lines


def report_latex(report: Report) -> str:
    """A tabular that needs no package."""
    name = [] if report.code.name is None else [("code", _escape(one_line(report.code.name)))]
    body = [rf"{label} & {value} \\" for label, value in [*name, *_rows(report, _LATEX)]]
    return "\n".join([r"\begin{tabular}{lp{0.7\linewidth}}", *body, r"\end{tabular}"])


def report_json(report: Report) -> dict[str, Any]:
    """What is not known is null, and has its reason in `left_out`. A count then has its lower bound in `at_least`."""
    values: dict[str, Any] = {"rate": report.rate}
    left_out = {}
    at_least = {}
    grounds = {}
    for key, capacity, offset in _counts(report):
        values[key] = None
        if isinstance(capacity, LeftOut):
            left_out[key] = capacity.reason
            continue
        grounds[key] = capacity.grounds
        if capacity.doubt is None:
            values[key] = capacity.most + offset
        else:
            at_least[key] = capacity.most + offset
            left_out[key] = capacity.doubt
    values["bursts"] = report.bursts.corrected

    writers: dict[str, Callable[[Any], Any]] = {
        "enumerators": Enumerators._asdict,
        "gram_rank": GramRank._asdict,
        "symmetries": lambda symmetries: [symmetry._asdict() for symmetry in symmetries],
        "phase_gates": PhaseGates._asdict,
    }
    for key, write in writers.items():
        fact = getattr(report, key)
        values[key] = None
        if isinstance(fact, LeftOut):
            left_out[key] = fact.reason
        else:
            values[key] = write(fact)
    return values | {"tolerance": report.tolerance, "grounds": grounds, "at_least": at_least, "left_out": left_out}


def _counts(report: Report) -> list[tuple[str, Capacity | LeftOut, int]]:
    """Each count's key, and what to add to the most errors: the distance is one more than the most erasures."""
    return [
        ("distance", report.erasures, 1),
        ("deletions", report.deletions, 0),
        ("insertions", report.deletions, 0),
        ("longest_burst", report.bursts, 0),
    ]


def _rows(report: Report, style: _Style) -> Iterator[tuple[str, str]]:
    def shown(fact: Any, describe: Callable[[Any], str]) -> str:
        return style.words(f"left out: {fact.reason}") if isinstance(fact, LeftOut) else describe(fact)

    code = report.code
    yield style.formula.format("n, K, l"), f"{code.length}, {code.dimension}, {code.levels}"
    yield "rate", f"{report.rate:.4g}"
    for key, capacity, offset in _counts(report):
        yield key.replace("_", " "), style.words(_count(capacity, offset, report.tolerance))
    if isinstance(report.enumerators, LeftOut):
        yield "enumerators", shown(report.enumerators, str)
    else:
        for letter, entries in report.enumerators._asdict().items():
            yield style.formula.format(letter), _entries(entries, style)
    yield "Gram rank", shown(report.gram_rank, _rank)
    yield "symmetries", shown(report.symmetries, _symmetries)
    yield "phase gates", shown(report.phase_gates, lambda gates: _phase_gates(gates, style))


def _count(capacity: Capacity | LeftOut, offset: int, tolerance: float) -> str:
    if isinstance(capacity, LeftOut):
        return f"left out: {capacity.reason}"
    if capacity.doubt is not None and not capacity.most:
        return f"left out: {capacity.doubt}"
    grounds = {"exact": "exact", "tolerance": f"tolerance {tolerance:g}", "probes": "by probes"}[capacity.grounds]
    text = f"{capacity.most + offset} ({grounds})"
    if missing := sorted(set(range(1, capacity.most)) - set(capacity.corrected)):
        text += f", but not {', '.join(map(str, missing))}"
    return text if capacity.doubt is None else f"at least {text}; {capacity.doubt}"


def _entries(entries: list[float], style: _Style) -> str:
    numbers = [style.formula.format(_number(entry, style)) for entry in entries[:_MOST_ENTRIES]]
    if len(entries) > _MOST_ENTRIES:
        numbers.append(f"{style.dots} (up to weight {len(entries) - 1})")
    return ", ".join(numbers)


def _number(value: float, style: _Style) -> str:
    """Six digits, or all of a whole number that is not too long."""
    if value.is_integer() and abs(value) < 1e12:
        return str(int(value))
    # Trailing zeros stay, so that a number that was rounded does not pass for a whole one.
    text = f"{value:.6g}"
    if not math.isclose(float(text), value, rel_tol=1e-12):
        text = f"{value:#.6g}"
    digits, _, exponent = text.partition("e")
    return style.power_of_ten.format(digits, int(exponent)) if exponent else digits


def _rank(rank: GramRank) -> str:
    return f"{rank.rank} of {rank.side} under one deletion, with {plural(rank.errors, 'independent error')}"


def _symmetries(symmetries: list[Symmetry]) -> str:
    fixing = [symmetry.name for symmetry in symmetries if symmetry.fixes_codewords]
    acting = [symmetry.name for symmetry in symmetries if not symmetry.fixes_codewords]
    groups = {"of each codeword": fixing, "of the code space": acting}
    return "; ".join(f"{what}: {', '.join(names)}" for what, names in groups.items() if names) or "none of those tried"


def _phase_gates(gates: PhaseGates, style: _Style) -> str:
    if gates.order == 1:
        return "none"
    angle = "x" if gates.order == 0 else _multiple(Fraction(2, gates.order), style.pi)
    physical = f"{style.formula.format(f'P({angle})')} on every qudit"
    if gates.order == 0:
        physical += f", for any {style.formula.format('x')},"
    if len(set(gates.exponents)) == 1:
        modulus = f" mod {gates.order}" if gates.order else ""
        return f"{physical} is the logical identity: every digit sum is {gates.exponents[0]}{modulus}"
    basis = "" if gates.is_diagonal else " in another basis of the code"
    return f"{physical} is the logical {style.formula.format(_logical_gate(gates, style))}{basis}"


def _logical_gate(gates: PhaseGates, style: _Style) -> str:
    """Up to a global phase."""
    if gates.order == 0:
        phases = [_phase(Fraction(exponent - gates.exponents[0]), "x", style) for exponent in gates.exponents]
    else:
        turns = gates.half_turns
        if len(turns) == 2 and abs(turns[1]) in _QUBIT_GATES:
            name = _QUBIT_GATES[abs(turns[1])]
            return name if turns[1] > 0 else style.dagger.format(name)
        phases = ["-1" if turn == 1 else _phase(turn, style.pi, style) for turn in turns]
    if len(phases) > _MOST_PHASES:
        phases = [*phases[:_MOST_PHASES], style.dots]
    return style.diagonal.format(", ".join(phases))


def _phase(factor: Fraction, unit: str, style: _Style) -> str:
    if factor == 0:
        return "1"
    angle = _multiple(abs(factor), unit)
    return style.exponential.format(angle if factor > 0 else f"(-{angle})")


def _multiple(factor: Fraction, unit: str) -> str:
    """Such as pi, 2 pi/3 or 4 x."""
    top = unit if factor.numerator == 1 else f"{factor.numerator} {unit}"
    return top if factor.denominator == 1 else f"{top}/{factor.denominator}"
