"""The manual as a site that needs no network: mathematics becomes MathML as it is built."""

import dataclasses
import re
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

import qidjax

project = html_title = "qidjax"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "code"
smartquotes = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_default_options = {"members": True}
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"
html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["math.css"]
html_math_renderer = "mathml"
html_show_copyright = html_copy_source = False

_ROOT = Path(__file__).parent.parent


def _write_math(writer: Any, node: nodes.Element) -> None:
    markup = convert(node.astext(), display="inline" if isinstance(node, nodes.math) else "block")
    # The bar of a ket or of a modulus is no operator, and takes no space around it.
    writer.body.append(re.sub(r"<mo([^>]*>&#x0007C;)", r'<mo lspace="0" rspace="0"\1', markup))
    raise nodes.SkipNode


def _with_links(page: str) -> str:
    """On the API page, each public name leads to its entry in the reference."""
    targets = {name: f"qidjax.{name}" for name in qidjax.__all__}
    for module in (qidjax.catalog, qidjax.circuits, qidjax.interop, qidjax.plot):
        targets |= {f"{module.__name__.removeprefix('qidjax.')}.{x}": f"{module.__name__}.{x}" for x in module.__all__}

    def linked(found: re.Match[str]) -> str:
        target = targets.get(found[2])
        # In lower case and with no arguments, it is an attribute that shares a function's name.
        is_attribute = found[2].islower() and not found[3]
        return found[0] if target is None or is_attribute else f"{{py:obj}}`{found[1]} <{target}>`"

    return re.sub(r"`(([\w.]+)(\([^`]*\))?)`", linked, page)


def _signature(app: Any, what: str, name: str, value: Any, *_: Any) -> tuple[str, None] | None:
    """Results are made by qidjax alone, so their constructors are left out."""
    is_result = what == "class" and (dataclasses.is_dataclass(value) or value is qidjax.Recovery)
    return ("", None) if is_result else None


def _page(app: Any, name: str, source: list[str]) -> None:
    """A line `<!-- FILE -->` stands for that file of the repository, and a block's title becomes its caption."""
    text = re.sub(r"<!-- (\w+\.md) -->", lambda found: (_ROOT / found[1]).read_text("utf-8"), source[0])
    text = text.replace("](docs/", "](").replace("](CONTRIBUTING.md", "](contributing.md")
    if name == "api":
        text = _with_links(text)
    source[0] = re.sub(r"(?m)^```(\w+) title=(\S+)$", r"```{code-block} \1\n:caption: \2\n", text)


def _docstring(app: Any, what: str, name: str, value: Any, options: Any, lines: list[str]) -> None:
    """Docstrings have formulas between dollars, and kets that reStructuredText would take for markup."""

    def rewritten(found: re.Match[str]) -> str:
        formula, literal = found.groups()
        if formula:
            return f":math:`{formula}`"
        return literal or "\\" + found[0]

    end = next((k for k, line in enumerate(lines) if line.lstrip().startswith(">>>")), len(lines))
    lines[:end] = [re.sub(r"\$([^$]+)\$|(`[^`]*`)|[|*]|_(?!\w)", rewritten, line) for line in lines[:end]]


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (_write_math, None), (_write_math, None))
    app.connect("source-read", _page)
    app.connect("autodoc-process-signature", _signature)
    app.connect("autodoc-process-docstring", _docstring, priority=400)
