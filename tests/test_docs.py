"""The manual's examples: `pycon` blocks as doctests, and `console` blocks as commands with their output."""

import doctest
import re
import shlex

import numpy as np
import pytest

import qidjax as qj
from tests.helpers import ROOT, cli

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (qj, qj.catalog, qj.circuits, qj.interop, qj.plot)
    for name in module.__all__
    if callable(getattr(module, name))
}
BLOCK = re.compile(r"^```(\w+)(?: title=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)
SLOW = {"scaling.md", "optimisation.md", "optimising.md", "codes.md", "loss-and-noise.md"}
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.relative_to(ROOT).as_posix(), marks=pytest.mark.slow if page.name in SLOW else ())
        for page in PAGES
        if re.search("```(pycon|console)", page.read_text("utf-8"))
    ],
)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, title, body in BLOCK.findall(page.read_text("utf-8")):
        if title:
            (tmp_path / title).write_text(body, "utf-8")
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(body, names, page.name, str(page), 0)
            assert not doctest.DocTestRunner(optionflags=FLAGS).run(test, clear_globs=False).failed
            names = test.globs
        elif language == "console":
            for command, shown in re.findall(r"^\$ qidjax (.*)\n((?:[^$].*\n|\n)*)", body, re.MULTILINE):
                run = cli(*shlex.split(command))
                assert run.status in (0, 1) or shown.startswith("error"), run.err
                assert not shown or doctest.OutputChecker().check_output(shown, run.out + run.err, FLAGS), (
                    run.out + run.err
                )


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {"qj": qj, "np": np}, name, None, 0)
    test.examples = [_with_any_module(example) for example in test.examples]
    failed, attempted = doctest.DocTestRunner(optionflags=FLAGS).run(test)
    assert attempted and not failed


def _with_any_module(example):
    """The module that defines an exception is private, so the examples leave it out."""
    example.exc_msg = example.exc_msg and f"...{example.exc_msg}"
    return example


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#:]+)[^):]*\)", re.sub(BLOCK, "", page.read_text("utf-8"))):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_api_page_lists_every_public_name():
    text = (ROOT / "docs/api.md").read_text("utf-8")
    for module in (qj, qj.catalog, qj.circuits, qj.interop, qj.plot):
        assert [name for name in module.__all__ if not re.search(rf"`(\w+\.)?{name}\b", text)] == []


def test_the_reference_has_every_public_name():
    listed = set(re.findall(r":: qidjax\.(\w+)", (ROOT / "docs/reference.md").read_text("utf-8")))
    assert listed == set(qj.__all__)


def test_the_table_of_codes_lists_every_found_code():
    listed = set(re.findall(r"found-[-\dt]+", (ROOT / "docs/codes.md").read_text("utf-8")))
    assert listed == {name for name in qj.catalog.names() if name.startswith("found")}
