"""An explanation as text, LaTeX or JSON. Positions and outcomes count from 1, as in the paper."""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from .._codes.amplitudes import Root
from .._correction.explanation import Explanation, Outcome
from .._correction.witness import format_number
from .._formats.text.typed_output import amplitude_text, fraction_text, signed_sum
from .terminal import code_summary, one_line, print_table, say

# Both are choices, made for the width of a line.
_MOST_WORDS_IN_A_KET = 8
_DIGITS = 10
# How an equation of align* goes on in its next line: inside a sum, and between the sums of a probability.
_LATEX_BREAK_IN_A_SUM = " \\\\\n  &\\qquad "
_LATEX_BREAK_BETWEEN_SUMS = " \\\\\n  &\\quad + "
_LATEX_ESCAPES = {char: f"\\{char}" for char in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "†": r"\dag{}",
}


class _Labels(NamedTuple):
    """One operator as it is printed, such as positions "2,5" and symbols "0,1"."""

    positions: str
    symbols: str


class _DeltaTable(NamedTuple):
    """The sets Delta_{p,b}(A_i) of one codeword i, with a column for each b and a row for each p."""

    codeword: int
    headers: list[str]
    # The label of each row, and the words in each of its cells.
    rows: list[tuple[str, list[list[str]]]]


def print_explanation(explanation: Explanation) -> None:
    sign = _sign(explanation)
    for table in _delta_tables(explanation):
        say("", f"Delta{sign}_{{p,b}}(A_{table.codeword})")
        rows = ([label, *(f"{{{_listed(words)}}}" for words in cells)] for label, cells in table.rows)
        print_table(["", *table.headers], rows)
    if not explanation.outcomes:
        return

    say("", f"Basis of the {len(explanation.outcomes)} outcomes, for each logical state i")
    for k, outcome in enumerate(explanation.outcomes, 1):
        vector = _basis(explanation, outcome, latex=False)
        example = _example(explanation, k, outcome, latex=False)
        say(f"  |u_{k}^i> = {vector}{example}")

    heading = f"Probabilities, with p{sign} the position weights"
    if explanation.inserts:
        heading += " and p_b those of sigma"
    say("", heading)
    for k, outcome in enumerate(explanation.outcomes, 1):
        say(f"  p({k}) = {_probability(explanation, outcome, latex=False)}")


def explanation_latex(explanation: Explanation, channel: str) -> str:
    """A fragment that needs amsmath only."""
    lines = [_escape(f"{code_summary(explanation.code)}; {channel}: {explanation.verdict.describe(1)}"), ""]
    for table in _delta_tables(explanation):
        lines += _latex_table(table, _sign(explanation))

    basis = []
    probabilities = []
    for k, outcome in enumerate(explanation.outcomes, 1):
        vector = _basis(explanation, outcome, latex=True)
        example = _example(explanation, k, outcome, latex=True)
        basis.append(rf"|u_{{{k}}}^i\rangle &= {vector}{example}")
        probabilities.append(f"p({k}) &= {_probability(explanation, outcome, latex=True)}")
    if explanation.outcomes:
        lines += _latex_equations(basis)
        lines += _latex_equations(probabilities)
    return "\n".join(lines)


def _latex_table(table: _DeltaTable, sign: str) -> list[str]:
    def row(cells: list[str]) -> str:
        return " & ".join(f"${cell}$" for cell in cells) + r" \\ \hline"

    columns = "|" + "c|" * (1 + len(table.headers))
    corner = rf"\Delta^{sign}_{{p,b}}(A_{{{table.codeword}}})"
    lines = [r"\begin{center}", rf"\begin{{tabular}}{{{columns}}}", r"\hline", row([corner, *table.headers])]
    for label, cells in table.rows:
        sets = [rf"\{{{_listed(words)}\}}" if words else r"\emptyset" for words in cells]
        lines.append(row([label, *sets]))
    return [*lines, r"\end{tabular}", r"\end{center}", ""]


def _latex_equations(equations: list[str]) -> list[str]:
    return [r"{\allowdisplaybreaks\begin{align*}", " \\\\\n".join(equations), r"\end{align*}}", ""]


def explanation_json(explanation: Explanation) -> dict[str, Any]:
    def operator(a: int) -> dict[str, list[int]]:
        (step,) = explanation.operators.steps(a)
        return {"positions": [position + 1 for position in step.positions], "symbols": list(step.symbols)}

    def terms(values: dict[int, Any], key: str) -> list[dict[str, Any]]:
        return [{**operator(a), key: _number(value, latex=False)} for a, value in values.items()]

    deltas = None
    if explanation.deltas is not None:
        by_operator = zip(*explanation.deltas, strict=True)
        deltas = [{**operator(a), "sets": list(sets)} for a, sets in enumerate(by_operator)]
    outcomes = [
        {
            "outcome": k,
            "scale": _number(outcome.scale, latex=False),
            "basis": terms(outcome.coefficients, "coefficient"),
            "shares": terms(outcome.shares, "share"),
            "probability": _probability(explanation, outcome, latex=False),
        }
        for k, outcome in enumerate(explanation.outcomes, 1)
    ]
    return {"deltas": deltas, "outcomes": outcomes}


def _escape(text: str) -> str:
    """Plain text as LaTeX, line by line."""
    return "\n".join("".join(_LATEX_ESCAPES.get(char, char) for char in one_line(line)) for line in text.split("\n"))


def _sign(explanation: Explanation) -> str:
    """The paper's mark on Delta and on the position weights."""
    return "+" if explanation.inserts else "-"


def _listed(words: list[str]) -> str:
    """Words with commas between them. One that is itself spelled with commas gets brackets."""
    return ", ".join(f"({word})" if "," in word else word for word in words)


def _labels(explanation: Explanation, a: int) -> _Labels:
    (step,) = explanation.operators.steps(a)
    positions = ",".join(str(position + 1) for position in step.positions)
    return _Labels(positions=positions, symbols=",".join(map(str, step.symbols)))


def _delta_tables(explanation: Explanation) -> Iterator[_DeltaTable]:
    # The operator with symbol b and place p is number b * places + p.
    symbols, places = explanation.operators.stages[0].shape
    for i, deltas in enumerate(explanation.deltas or []):
        headers = [f"b={_labels(explanation, b * places).symbols}" for b in range(symbols)]
        rows = [(f"p={_labels(explanation, p).positions}", deltas[p::places]) for p in range(places)]
        yield _DeltaTable(codeword=i, headers=headers, rows=rows)


def _number(value: Fraction | complex, latex: bool) -> str:
    """A fraction or a root exactly, and any other number in decimals. A complex one gets brackets."""
    if isinstance(value, Fraction):
        return fraction_text(value, latex)
    if isinstance(value, Root):
        return amplitude_text(value, latex)
    text = format_number(complex(value), _DIGITS)
    return f"({text})" if text.endswith("i") else text


def _basis(explanation: Explanation, outcome: Outcome, latex: bool) -> str:
    """The outcome's vector u^i, as a sum of operators on the logical state i."""
    letter = "I" if explanation.inserts else "D"
    terms = []
    for a, value in outcome.coefficients.items():
        positions, symbols = _labels(explanation, a)
        if latex:
            name = rf"{letter}_{{{positions},|{symbols}\rangle}}|i_L\rangle"
        else:
            name = f"{letter}_{{{positions};{symbols}}}|i>"
        terms.append((_number(value, latex), name))
    return _scaled_sum(_number(outcome.scale, latex), terms, latex)


def _scaled_sum(scale: str, terms: list[tuple[str, str]], latex: bool) -> str:
    """`scale` times a sum of (coefficient, name), with brackets only where they are needed."""
    body = signed_sum(terms, _LATEX_BREAK_IN_A_SUM if latex else " ")
    if scale == "1":
        return body
    if len(terms) == 1 and terms[0][0] == "1":
        return f"{scale} {body}"
    return rf"{scale} \Bigl({body}\Bigr)" if latex else f"{scale} ({body})"


def _example(explanation: Explanation, k: int, outcome: Outcome, latex: bool) -> str:
    """The vector u_k^0 spelled out in words, if it is one short Delta set. Otherwise the empty string."""
    (a, value), *others = outcome.coefficients.items()
    if others or not isinstance(value, Fraction) or not explanation.deltas:
        return ""
    words = explanation.deltas[0][a]
    if len(words) > _MOST_WORDS_IN_A_KET:
        return ""
    kets = [("1", rf"|{word}\rangle" if latex else f"|{word}>") for word in words]
    vector = _scaled_sum(_number(Root(Fraction(1, len(words))), latex), kets, latex)
    return rf",\quad |u_{{{k}}}^0\rangle = {vector}" if latex else f",   |u_{k}^0> = {vector}"


def _probability(explanation: Explanation, outcome: Outcome, latex: bool) -> str:
    """p(k) as a formula in the weights: for each weight p_b of a symbol, a sum of shares times position weights."""

    def positions_of(a: int) -> tuple[int, ...]:
        (step,) = explanation.operators.steps(a)
        return step.positions

    sign = _sign(explanation)
    position_weight = f"p^{sign}" if latex else f"p{sign}"
    # For each weight of a symbol, the share of each weight of a position.
    groups: dict[str, dict[str, Any]] = defaultdict(lambda: defaultdict(int))
    for a in sorted(outcome.shares, key=positions_of):
        positions, symbols = _labels(explanation, a)
        groups[_symbol_weight(explanation, symbols)][f"{position_weight}({positions})"] += outcome.shares[a]

    sums = []
    for symbol_weight in sorted(groups):
        terms = [(_number(share, latex), name) for name, share in groups[symbol_weight].items()]
        sums.append(_scaled_sum(symbol_weight, terms, latex))
    return (_LATEX_BREAK_BETWEEN_SUMS if latex else " + ").join(sums)


def _symbol_weight(explanation: Explanation, symbols: str) -> str:
    """The name of sigma's weight for the inserted symbols. A deletion has no such factor."""
    if not explanation.inserts:
        return "1"
    return f"p_{{{symbols}}}" if len(symbols) > 1 else f"p_{symbols}"
