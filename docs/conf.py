"""The manual as a site that needs no network: mathematics becomes MathML as it is built."""

import re
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

project = html_title = "qidjax"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "code"
smartquotes = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
html_theme = "furo"
html_static_path, html_css_files = ["static"], ["math.css"]
html_math_renderer = "mathml"
html_show_copyright = html_copy_source = False

_ROOT = Path(__file__).parent.parent


def _write_math(writer: Any, node: nodes.Element) -> None:
    writer.body.append(convert(node.astext(), display="inline" if isinstance(node, nodes.math) else "block"))
    raise nodes.SkipNode


def _page(app: Any, name: str, source: list[str]) -> None:
    """A line `<!-- FILE -->` stands for that file of the repository, and a block's title becomes its caption."""
    text = re.sub(r"<!-- (\w+\.md) -->", lambda found: (_ROOT / found[1]).read_text("utf-8"), source[0])
    text = text.replace("](docs/", "](").replace("](CONTRIBUTING.md", "](contributing.md")
    source[0] = re.sub(r"(?m)^```(\w+) title=(\S+)$", r"```{code-block} \1\n:caption: \2\n", text)


def _docstring(app: Any, what: str, name: str, value: Any, options: Any, lines: list[str]) -> None:
    """Docstrings have formulas between dollars, and kets that reStructuredText would take for markup."""

    def rewritten(found: re.Match[str]) -> str:
        return f":math:`{found[1]}`" if found[1] else found[2] or "\\" + found[0]

    end = next((k for k, line in enumerate(lines) if line.lstrip().startswith(">>>")), len(lines))
    lines[:end] = [re.sub(r"\$([^$]+)\$|(`[^`]*`)|[|*]|_(?!\w)", rewritten, line) for line in lines[:end]]


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (_write_math, None), (_write_math, None))
    app.connect("source-read", _page)
    app.connect("autodoc-process-docstring", _docstring, priority=400)
