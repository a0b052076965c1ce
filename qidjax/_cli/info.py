from typing import Annotated

import typer

from .._correction.verdict import DEFAULT_TOLERANCE
from .._display.terminal import say
from . import options


def info(
    context: typer.Context,
    source: options.CodeArgument,
    latex: Annotated[bool, typer.Option("--latex", help="Write a LaTeX tabular.")] = False,
    effort: Annotated[
        float, typer.Option(metavar="FACTOR", help="Allow each fact this many times the default work of some seconds.")
    ] = 1,
    tol: options.ToleranceOption = DEFAULT_TOLERANCE,
    levels: options.LevelsOption = None,
    device: options.DeviceOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Report a code's rate, distance, what it corrects, enumerators, symmetries and transversal phase gates.

    What is out of reach is left out, with the reason.

    \b
    qidjax info hagiwara-nakayama-4
    qidjax info gnu:7,7 --latex
    qidjax info found-14-52-2 --effort 10 --json
    """
    from .._display.report import report_json, report_latex, report_lines
    from .._report.report import report_on

    options.use_device(context, device)
    code = options.read(source, levels)
    report = report_on(code, tol, effort)
    if as_json:
        extra = {"latex": report_latex(report)} if latex else {}
        options.print_json({"code": options.code_json(code), **report_json(report), **extra})
    elif latex:
        print(report_latex(report))
    else:
        say(*report_lines(report))
