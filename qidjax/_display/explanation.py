"""An explanation as text, LaTeX or JSON. Positions and outcomes count from 1, as in the paper."""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from .._codes.amplitudes import Root
from .._correction.explanation import Explanation, Outcome
from .._correction.witness import format_number
from .._formats.text.typed_output import amplitude_text, fraction_text, signed_sum
from .terminal import code_summary, one_line, print_table, say

_MOST_WORDS_IN_A_KET = 8
_LATEX_ESCAPES = {char: f"\\{char}" for char in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "†": r"\dag{}",
}


def print_explanation(explanation: Explanation) -> None:
    sign = "+" if explanation.inserts else "-"
    for i, headers, rows in _delta_tables(explanation):
        say("", f"Delta{sign}_{{p,b}}(A_{i})")
        print_table(headers, ([label, *(f"{{{_listed(words)}}}" for words in cells)] for label, cells in rows))
    if explanation.outcomes:
        say("", f"Basis of the {len(explanation.outcomes)} outcomes, for each logical state i")
        for k, outcome in enumerate(explanation.outcomes, 1):
            say(f"  |u_{k}^i> = {_basis(explanation, outcome, False)}{_example(explanation, k, outcome, False)}")
        say(
            "",
            f"Probabilities, with p{sign} the position weights"
            + (" and p_b those of sigma" if explanation.inserts else ""),
        )
        for k, outcome in enumerate(explanation.outcomes, 1):
            say(f"  p({k}) = {_probability(explanation, outcome, False)}")


def explanation_latex(explanation: Explanation, channel: str) -> str:
    """A fragment that needs amsmath only."""
    sign = "+" if explanation.inserts else "-"
    lines = [_escape(f"{code_summary(explanation.code)}; {channel}: {explanation.verdict.describe(1)}"), ""]
    for i, headers, rows in _delta_tables(explanation):
        lines += [r"\begin{center}", rf"\begin{{tabular}}{{|{'c|' * len(headers)}}}", r"\hline"]
        corner = rf"\Delta^{sign}_{{p,b}}(A_{{{i}}})"
        lines.append(" & ".join(f"${cell}$" for cell in [corner, *headers[1:]]) + r" \\ \hline")
        for label, cells in rows:
            sets = [rf"\{{{_listed(words)}\}}" if words else r"\emptyset" for words in cells]
            lines.append(" & ".join(f"${cell}$" for cell in [label, *sets]) + r" \\ \hline")
        lines += [r"\end{tabular}", r"\end{center}", ""]
    numbered = list(enumerate(explanation.outcomes, 1))
    basis = [
        rf"|u_{{{k}}}^i\rangle &= {_basis(explanation, o, True)}{_example(explanation, k, o, True)}"
        for k, o in numbered
    ]
    chances = [f"p({k}) &= {_probability(explanation, o, True)}" for k, o in numbered]
    for equations in filter(None, (basis, chances)):
        lines += [r"{\allowdisplaybreaks\begin{align*}", " \\\\\n".join(equations), r"\end{align*}}", ""]
    return "\n".join(lines)


def explanation_json(explanation: Explanation) -> dict[str, Any]:
    def operator(a: int) -> dict[str, list[int]]:
        (step,) = explanation.operators.steps(a)
        return {"positions": [position + 1 for position in step.positions], "symbols": list(step.symbols)}

    deltas = explanation.deltas
    return {
        "deltas": deltas and [{**operator(a), "sets": [own[a] for own in deltas]} for a in range(len(deltas[0]))],
        "outcomes": [
            {
                "outcome": k,
                "scale": _number(outcome.scale, False),
                "basis": [{**operator(a), "coefficient": _number(v, False)} for a, v in outcome.coefficients.items()],
                "shares": [{**operator(a), "share": _number(v, False)} for a, v in outcome.shares.items()],
                "probability": _probability(explanation, outcome, False),
            }
            for k, outcome in enumerate(explanation.outcomes, 1)
        ],
    }


def _escape(text: str) -> str:
    return "\n".join("".join(_LATEX_ESCAPES.get(char, char) for char in one_line(line)) for line in text.split("\n"))


def _listed(words: list[str]) -> str:
    return ", ".join(f"({word})" if "," in word else word for word in words)


def _labels(explanation: Explanation, a: int) -> tuple[str, str]:
    (step,) = explanation.operators.steps(a)
    return ",".join(str(position + 1) for position in step.positions), ",".join(map(str, step.symbols))


def _delta_tables(explanation: Explanation) -> Iterator[tuple[int, list[str], list[tuple[str, list[list[str]]]]]]:
    symbols, places = explanation.operators.stages[0].shape
    for i, deltas in enumerate(explanation.deltas or []):
        headers = ["", *(f"b={_labels(explanation, b * places)[1]}" for b in range(symbols))]
        yield i, headers, [(f"p={_labels(explanation, p)[0]}", deltas[p::places]) for p in range(places)]


def _number(value: Fraction | complex, latex: bool) -> str:
    if isinstance(value, Fraction):
        return fraction_text(value, latex)
    if isinstance(value, Root):
        return amplitude_text(value, latex)
    text = format_number(complex(value), 10)
    return f"({text})" if text.endswith("i") else text


def _basis(explanation: Explanation, outcome: Outcome, latex: bool) -> str:
    letter, terms = "I" if explanation.inserts else "D", []
    for a, value in outcome.coefficients.items():
        positions, symbols = _labels(explanation, a)
        name = (
            rf"{letter}_{{{positions},|{symbols}\rangle}}|i_L\rangle"
            if latex
            else f"{letter}_{{{positions};{symbols}}}|i>"
        )
        terms.append((_number(value, latex), name))
    return _scaled_sum(_number(outcome.scale, latex), terms, latex)


def _scaled_sum(scale: str, terms: list[tuple[str, str]], latex: bool) -> str:
    body = signed_sum(terms, " \\\\\n  &\\qquad " if latex else " ")
    if scale == "1":
        return body
    if len(terms) == 1 and terms[0][0] == "1":
        return f"{scale} {body}"
    return rf"{scale} \Bigl({body}\Bigr)" if latex else f"{scale} ({body})"


def _example(explanation: Explanation, k: int, outcome: Outcome, latex: bool) -> str:
    """The vector for i = 0 in words, where it is one short set."""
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
    """Shares grouped by the weight that they multiply."""
    sign = ("^" if latex else "") + ("+" if explanation.inserts else "-")
    groups: dict[str, dict[str, Any]] = defaultdict(lambda: defaultdict(int))
    for a, share in sorted(outcome.shares.items(), key=lambda item: explanation.operators.steps(item[0])[0].positions):
        positions, symbols = _labels(explanation, a)
        factor = "1" if not explanation.inserts else f"p_{{{symbols}}}" if len(symbols) > 1 else f"p_{symbols}"
        groups[factor][f"p{sign}({positions})"] += share
    sums = [[(_number(share, latex), name) for name, share in group.items()] for group in groups.values()]
    join = " \\\\\n  &\\quad + " if latex else " + "
    return join.join(_scaled_sum(factor, terms, latex) for factor, terms in sorted(zip(groups, sums, strict=True)))
