from typing import Annotated

import typer

from .._correction.verdict import DEFAULT_TOLERANCE
from .._display.terminal import code_summary, one_line, say
from .._formats.specs import read_channel
from . import options


def explain(
    context: typer.Context,
    source: options.CodeArgument,
    specs: options.ChannelsOption = None,
    latex: Annotated[bool, typer.Option("--latex", help="Write LaTeX, which needs amsmath only.")] = False,
    tol: options.ToleranceOption = DEFAULT_TOLERANCE,
    levels: options.LevelsOption = None,
    device: options.DeviceOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Print the Delta table, the decoder's basis and p(k), as the paper does for its code.

    Sets of words get exact fractions and roots, other codes decimals. Positions and outcomes count from 1.

    \b
    qidjax explain shibayama-6
    qidjax explain mycode.txt --channel insertion --latex > tables.tex
    """
    from .._correction import explanation
    from .._display import explanation as display

    options.use_device(context, device)
    code = options.read(source, levels)
    specs = specs or options.DEFAULT_CHANNELS
    results = [(spec, explanation.explain(code, read_channel(spec), tol)) for spec in specs]
    correctable = all(result.verdict for _, result in results)
    if as_json:
        rows = []
        for spec, result in results:
            row = {"channel": spec, **options.verdict_json(result.verdict), **display.explanation_json(result)}
            if latex:
                row["latex"] = display.explanation_latex(result, spec)
            rows.append(row)
        options.print_json({"code": options.code_json(code), "correctable": correctable, "results": rows})
    elif latex:
        for spec, result in results:
            say(*display.explanation_latex(result, one_line(spec)).split("\n"))
    else:
        say(f"{code_summary(code)}. Positions count from 1.")
        for spec, result in results:
            say()
            options.say_verdict(spec, result.verdict)
            display.print_explanation(result)
    raise typer.Exit(0 if correctable else 1)
