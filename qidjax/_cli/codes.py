from .. import _catalog
from .._catalog.family_names import FAMILIES
from .._codes.code import Code
from .._display.terminal import print_table, say
from . import options


def codes(as_json: options.JsonOption = False) -> None:
    """List the catalog. Any of these names can stand for CODE."""
    listed = [_catalog.by_name(name) for name in _catalog.names()]
    families = [
        {"usage": f"{name}:{family.usage}", "description": family.description} for name, family in FAMILIES.items()
    ]
    if as_json:
        described = [{**options.code_json(code), **code.metadata} for code in listed]
        options.print_json({"codes": described, "families": families})
        return
    print_table(["name", "n", "l", "K", "deletions", "source"], map(_cells, listed))
    say()
    print_table(["family", "description"], ([family["usage"], family["description"]] for family in families))


def _cells(code: Code) -> list[str]:
    sizes = code.length, code.levels, code.dimension, code.metadata.get("deletions_corrected", 0)
    return [str(code.name), *map(str, sizes), code.metadata.get("source", "")]
