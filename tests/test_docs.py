"""The code, files and commands in the README and the docs work, and print what the page shows.

docs/contributing.md says which kinds of block there are.
"""

import contextlib
import doctest
import io
import re
from pathlib import Path

import pytest
from commands import Terminal, run_command

import edp_model as edp

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)"| exec="true"[^\n]*)?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
DURATION = re.compile(r"\b\d[\d.,]*(?:e-\d+)? m?s\b")


def assert_shown(shown, printed, place):
    """Durations and the width of white space may differ, and `...` stands for any text."""
    want, got = (DURATION.sub("1 s", text) for text in (shown, printed))
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    assert doctest.OutputChecker().check_output(want, got, flags), f"{place} printed:\n{printed}"


def check_command(line, shown, monkeypatch):
    """Run an `edp` line, which may end in `# exits with CODE`."""
    terminal, stated = Terminal(), re.search(r"# exits with (\d+)$", line)
    code = run_command(line, monkeypatch, terminal)
    assert code == (int(stated[1]) if stated else 0), f"{line} printed:\n{terminal.getvalue()}"
    if shown:
        assert_shown(shown, terminal.getvalue(), line)


def run_page(page, monkeypatch):
    text, namespace, printed = page.read_text("utf-8"), {"__name__": "__main__"}, io.StringIO()
    assert text.count("\n```") == 2 * len(BLOCK.findall(text)), "a block is not closed, or has no language"
    for block in BLOCK.finditer(text):
        language, title, body = block.groups()
        # Blank lines in front make errors point at the page's own lines.
        placed = "\n" * text.count("\n", 0, block.start(3)) + body
        if title:
            Path(title).write_text(body, "utf-8")
        if language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(compile(placed, str(page), "exec"), namespace)
        elif language == "output":
            assert_shown(body, printed.getvalue(), "The Python before an output block")
        elif language == "yaml" and body.startswith("version:") and not title:
            assert edp.Site.from_text(placed, page.name).names
        elif language == "console":
            assert body.startswith("$ ")
            for line, shown in COMMAND.findall(body):
                check_command(line, shown, monkeypatch)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_the_blocks_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_page(page, monkeypatch)


@pytest.mark.parametrize(
    "blocks",
    [
        "```console\n$ edp --version\nedp-model 0.0.0\n```",
        "```console\n$ edp solve missing.yaml\n```",
        "```console\n$ edp --version  # exits with 2\n```",
        "```python\nprint(1 + 1)\n```\n```output\n3\n```",
    ],
)
def test_a_page_that_shows_another_output_or_exit_code_fails(blocks, tmp_path, monkeypatch):
    (tmp_path / "page.md").write_text(f"# A page\n{blocks}\n")
    with pytest.raises(AssertionError, match="printed:"):
        run_page(tmp_path / "page.md", monkeypatch)


def test_links_lead_to_files():
    links = [
        (page, link) for page in PAGES for link in re.findall(r"\]\(([^):#]+)[)#]", page.read_text("utf-8"))
    ]
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []


def test_the_index_and_the_menu_have_every_page():
    index, menu = (DOCS / "index.md").read_text("utf-8"), (ROOT / "mkdocs.yml").read_text("utf-8")
    pages = {page.relative_to(DOCS).as_posix() for page in PAGES[1:]}
    assert set(re.findall(r"\]\(([^)#]+\.md)[)#]", index)) == pages - {"index.md"}
    assert set(re.findall(r"\S+\.md$", menu, re.MULTILINE)) == pages


def test_the_pages_that_the_source_and_the_readme_name_exist():
    folders = ("edp_model", "solvers", "benchmarks", "tests")
    files = [PAGES[0], *(file for folder in folders for file in (ROOT / folder).rglob("*.py"))]
    named = {name for file in files for name in re.findall(r"docs/[\w/-]+\.md", file.read_text("utf-8"))}
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_the_paths_that_contributors_are_sent_to_exist():
    text = (DOCS / "contributing.md").read_text("utf-8") + (DOCS / "convolve.md").read_text("utf-8")
    paths = re.findall(r"\b(?:edp_model|tests)/[\w/]+(?:\.py)?", text)
    assert paths
    assert [path for path in paths if not (ROOT / path).exists()] == []
