from typing import Annotated

import typer

from .._display import code_table
from .._display.figures import check_figure_path, save_figure
from .._display.terminal import print_table
from .._errors import InputError
from .._proofs import table as tables
from . import options

_LONGEST = 1000


def table(
    levels: options.QuditLevelsOption = 2,
    deletions: options.DeletionsOption = 1,
    max_length: Annotated[
        int | None, typer.Option(metavar="N", help="The last row. Default: the longest such code in the catalog.")
    ] = None,
    latex: Annotated[bool, typer.Option("--latex", help="Write a LaTeX tabular.")] = False,
    plot: options.PlotOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """For each length, the best K known and the proved bound.

    \b
    qidjax table --plot table.png
    qidjax table --levels 3 --latex
    """
    check_figure_path(plot)
    if max_length is not None and max_length > _LONGEST:
        raise InputError(f"a table has lengths up to {_LONGEST:,}; qidjax bound takes longer ones")
    rows = tables.table(levels, deletions, max_length)
    if plot:
        save_figure(code_table.as_figure(rows, levels, deletions), plot)
    if as_json:
        report = {"levels": levels, "deletions": deletions, "rows": [row._asdict() for row in rows]}
        if latex:
            report["latex"] = code_table.as_latex(rows)
        options.print_json(report)
    elif latex:
        print(code_table.as_latex(rows))
    else:
        print_table(code_table.HEADERS, map(code_table.cells, rows))
