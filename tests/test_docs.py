"""The code, sites and commands in the README and the docs work as printed."""

import contextlib
import io
import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest

import edp_model as edp
from edp_model.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def run_command(line, monkeypatch):
    """Run an `edp` line, which may end in `> FILE`, and return its exit code."""
    words, target = shlex.split(line, comments=True), None
    if words[-2:-1] == [">"]:
        words, target = words[:-2], words[-1]
    monkeypatch.setattr(sys, "argv", words)
    with contextlib.redirect_stdout(io.StringIO()) as out, pytest.raises(SystemExit) as stop:
        main()
    if target:
        Path(target).write_text(out.getvalue(), "utf-8")
    return stop.value.code


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_blocks_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, namespace = page.read_text("utf-8"), {"__name__": "__main__"}
    assert text.count("\n```") % 2 == 0, "a block is not closed"
    for block in BLOCK.finditer(text):
        language, body = block.groups()
        # Blank lines in front make errors point at the page's own lines.
        placed = "\n" * text.count("\n", 0, block.start(2)) + body
        if language == "python":
            exec(compile(placed, str(page), "exec"), namespace)
        elif language == "yaml" and body.startswith("version:"):
            assert edp.Site.from_text(placed, page.name).names
        elif language == "console":
            for line in re.findall(r"^\$ (edp\b.*)", body, re.MULTILINE):
                assert run_command(line, monkeypatch) == 0, line


def test_links_lead_to_files():
    links = [
        (page, link) for page in PAGES for link in re.findall(r"\]\(([^):#]+)[)#]", page.read_text("utf-8"))
    ]
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []


def test_the_readme_links_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_api_reference_is_that_of_the_code():
    page = runpy.run_path(str(ROOT / "docs" / "api.py"))["page"]()
    assert page == (ROOT / "docs" / "api.md").read_text("utf-8"), "run: python docs/api.py > docs/api.md"
