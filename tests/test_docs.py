"""The manual's examples run, and its reference is complete."""

import os
import re
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

import hpcls
import hpcls_kernels
from helpers import ROOT, execute, needs
from hpcls.case import scalars, shapes, sides, solids, tables
from hpcls.inputs.loading import builtin_texts
from hpcls.validation import VALIDATIONS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LONG = {"extending", "study", "tutorial"}


def blocks(page):
    found = re.findall(
        r"(?:<!-- (.*?) -->\n)?```(sh|python|toml)\n((?s:.*?))```", page.read_text("utf-8")
    )
    return [block for block in found if not block[0].startswith("not run: ")]


def scenarios():
    """A page's blocks build on each other, but those that need a tool stand apart. Those of the
    released manuals are kept unchanged in tests/released."""
    seen = []
    for page in [*PAGES, *sorted(ROOT.glob("tests/released/*/*.txt"))]:
        release = page.parent.name * (page not in PAGES)
        for note in dict.fromkeys(note for note, *_ in blocks(page)):
            steps = [b[1:] for b in blocks(page) if b[0] == note]
            marks = [needs(note.removeprefix("needs: "))] if note else []
            if steps not in seen:
                seen.append(steps)
                marks += [pytest.mark.long] * bool(release or page.stem in LONG)
                yield pytest.param(steps, marks=marks, id=f"{release} {page.stem} {note}".strip())


@pytest.mark.parametrize("steps", list(scenarios()))
def test_examples_run(steps):
    env = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    for language, code in steps:
        if language == "toml":
            Path("example.toml").write_text(code)
            code = "hpcls check example.toml"
        execute(
            [sys.executable, "-c", code] if language == "python" else ["bash", "-ec", code], env=env
        )


@pytest.mark.long
def test_the_notebook_runs_and_draws(monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "docs/oscillating-drop.ipynb", as_version=4)
    nbclient.execute(notebook, timeout=300)
    outputs = [x for cell in notebook.cells for x in cell.get("outputs", [])]
    assert any("image/png" in x.get("data", {}) for x in outputs)


def test_the_citation_is_of_this_version():
    assert f"\nversion: {hpcls.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def mentions(*pages):
    text = "".join((ROOT / "docs" / f"{page}.md").read_text("utf-8") for page in pages)
    return set(re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`\n]+)`", text))))


def test_the_reference_has_every_key():
    models = [
        m
        for module in (tables, scalars, shapes, sides, solids)
        for m in vars(module).values()
        if isinstance(m, type) and issubclass(m, tables.Table)
    ]
    assert {key for model in models for key in model.model_fields} <= mentions("cases")


def test_every_public_name_and_validation_is_described():
    public = {*hpcls.__all__, *hpcls_kernels.__all__} - {"__version__"}
    assert public <= mentions("python", "extending", "kernels")
    assert {name.removesuffix("-vof") for name in VALIDATIONS} <= mentions("validation")
    assert set(builtin_texts()) <= mentions("gallery")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"(?s)```.*?```", "", page.read_text("utf-8"))
    for target in re.findall(r"\]\(([^)#]+)", prose):
        assert (page.parent / target).exists(), target
