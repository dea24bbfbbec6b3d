"""Reports and notebooks, the commands that show results, and the reports in a real browser."""

import contextlib
import csv
import dataclasses
import io
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import run_command
from shown import HEATER, NAMES, PUMP, SITE, Page, scenario_data, site_data, svg_text

import edp_model as edp
from edp_model.cli import main


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run an `edp` line beside site.json and scenario.json, and return its exit code."""
    monkeypatch.chdir(tmp_path)
    Path("site.json").write_text(json.dumps(site_data()))
    Path("scenario.json").write_text(json.dumps(scenario_data()))
    return lambda line: run_command(f"edp {line}", monkeypatch)


def read(path="page.html"):
    return Page(Path(path).read_text("utf-8"))


def test_a_solutions_page_has_the_saving_the_reason_and_names_as_text(run):
    assert run("solve site.json --report page.html") == 0
    page = read()
    assert page.text.index("save 1.20 EUR an hour") < page.text.index("to save 1.8 EUR/h on energy")
    assert set(NAMES) <= set(page.text.split("\n"))
    assert not {"b", "script"} & page.tags
    assert [HEATER in picture for picture in page.pictures] == [True, True, False, True]


def test_a_back_tests_page_puts_every_assumption_before_the_details(run):
    assert run("simulate scenario.json --report page.html") == 0
    result, text = edp.simulate(scenario_data()), read().text
    opening = text[: text.index("Where the saving comes from")]
    assert f"saved {result.saving:.2f} EUR" in opening
    assert all(line in opening for line in [SITE, "not a forecast", *result.assumptions])


def test_a_comparisons_page_names_the_exact_solver_and_the_refusal(run):
    assert run("compare example:depot -s merge,convolve --report page.html") == 0
    page = read()
    assert "convolve was the fastest to find the optimum." in page.text
    assert "cannot run between" in page.text
    assert "merge" in page.pictures[0]


@pytest.mark.parametrize(
    ("limit", "sentence"),
    [
        (2, "Keeping within the limits costs 1.00 EUR an hour extra."),  # 0.6 + 4 + 0.9 - 15 * 0.3
        (0.5, f"The import limit of {SITE} is broken by 1.50 kW."),
    ],
)
def test_a_limit_is_not_passed_off_as_a_saving(limit, sentence):
    assert sentence in Page(edp.solve(edp.Site.from_dict(site_data(max_import=limit)))._repr_html_()).text


def test_notebooks_keep_names_as_text():
    site = edp.Site.from_dict(site_data())
    for result in (site, edp.solve(site), edp.explain(site), edp.simulate(scenario_data())):
        page = Page(result._repr_html_())
        assert SITE in page.text
        assert "table" in page.tags
        assert "b" not in page.tags


@pytest.mark.parametrize(
    ("line", "names"),
    [
        ("solve site.json", NAMES),
        ("explain site.json", NAMES),
        ("curve site.json --at 9", NAMES),
        ("simulate scenario.json", [SITE, NAMES[-1]]),
        ("compare - -s merge", [SITE]),
    ],
)
def test_terminals_keep_names_as_text(run, monkeypatch, line, names):
    monkeypatch.setattr(sys, "argv", ["edp", *line.split()])
    with open("site.json") as source, contextlib.redirect_stdout(Terminal()) as out:
        monkeypatch.setattr(sys, "stdin", source)
        with pytest.raises(SystemExit, match="0"):
            main()
    assert [name for name in names if name not in out.getvalue()] == []


@pytest.mark.parametrize(
    "line",
    [
        "curve site.json --at 9 --csv > out.csv",
        "curve site.json --node =1+1 --csv > out.csv",
        "compare =1+1.json -s merge --out out.csv",
        "simulate scenario.json --out out.csv",
    ],
)
def test_no_name_becomes_a_formula_in_a_spreadsheet(run, line):
    shutil.copy("site.json", f"{PUMP}.json")
    assert run(line) == 0
    cells = [cell for row in csv.reader(Path("out.csv").read_text("utf-8").splitlines()) for cell in row]
    assert any(PUMP in cell for cell in cells)
    assert not any(cell.startswith("=") for cell in cells)


@pytest.mark.parametrize(
    ("arguments", "title"),
    [
        ("site.json --kind assets --node [red]", "[red]: what moving each asset costs"),
        ("site.json --kind comparison -s merge -s greedy", "site.json: gap against time"),
        ("scenario.json --kind simulation", f"{SITE}: the back-test over time"),
    ],
)
def test_the_plot_command_draws_what_is_asked(run, arguments, title):
    assert run(f"plot {arguments} --out out.svg") == 0
    assert title in svg_text(Path("out.svg").read_bytes())


@pytest.mark.parametrize("command", ["solve", "compare", "simulate"])
def test_an_unwritable_report_is_refused_before_anything_is_read(run, capsys, command):
    assert run(f"{command} missing.json --report nowhere/page.html") == 2
    assert "its folder does not exist" in capsys.readouterr().err


def test_one_report_is_refused_for_several_scenarios(run, capsys):
    assert run("simulate scenario.json scenario.json --report page.html") == 2
    assert "one scenario at a time" in capsys.readouterr().err


def test_without_matplotlib_a_page_still_works_and_a_picture_says_what_to_install(run):
    code = "import sys; sys.modules['matplotlib'] = None; from edp_model.cli import main; main()"
    for line, status in (("solve site.json --report page.html", 0), ("plot site.json --out out.png", 2)):
        done = subprocess.run([sys.executable, "-c", code, *line.split()], capture_output=True, text=True)
        assert (done.returncode, "pip install matplotlib" in done.stderr) == (status, True)
    assert "save 1.20 EUR" in read().text
    assert "img" not in read().tags


def a_year_of_minutes():
    """A short back-test, with a year of noise for its series."""
    result = edp.simulate(scenario_data())
    times = pd.date_range("2025-01-01", periods=525_600, freq="min", tz="Europe/Amsterdam")
    columns = result.to_frame().columns
    noise = np.random.default_rng(0).random((len(times), len(columns)))
    return dataclasses.replace(result, _series=pd.DataFrame(noise, times, columns), scenario=None)


# A page allows no script, so this one looks at each from outside, in a frame as wide as a phone.
INSPECTOR = """<body><pre></pre><script>
onload = () => document.querySelector("pre").textContent = JSON.stringify(Array.from(frames, (frame) => {
  const page = frame.document;
  return {
    drawn: Array.from(page.images, (image) => image.naturalWidth > 0),
    styled: frame.getComputedStyle(page.querySelector(".lead")).fontWeight === "600",
    fits: page.documentElement.scrollWidth <= frame.innerWidth,
    asText: !page.querySelector("b") && page.body.innerText.includes("<b>x</b>"),
    short: page.body.scrollHeight < 8000,
  };
}));
</script>"""


@pytest.mark.skipif(
    not shutil.which("chromium"), reason="put chromium on PATH to test the pages in a browser"
)
@pytest.mark.long
def test_pages_are_small_and_work_on_a_phone_in_a_real_browser(tmp_path):
    large = edp.Site.from_dict(edp.generate(assets=1000, eans=20).to_dict() | {"name": SITE})
    small = edp.Site.from_dict(site_data(max_import=8))
    results = [small, large, a_year_of_minutes(), edp.compare(small, dict.fromkeys(NAMES, "merge"))]
    for k, result in enumerate(results):
        edp.write_report(result, page := tmp_path / f"{k}.html")
        assert page.stat().st_size < 1e6
        assert "default-src &#x27;none&#x27;" in page.read_text("utf-8")
        assert not re.search(r'href=|src="(?!data:)|url\(', page.read_text("utf-8"))
    frames = "".join(
        f'<iframe src="{k}.html" width="375" height="700"></iframe>' for k in range(len(results))
    )
    (tmp_path / "all.html").write_text(INSPECTOR + frames)
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-sync"
    flags += " disable-component-update allow-file-access-from-files enable-logging=stderr dump-dom"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [
        "chromium",
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    done = subprocess.run(
        [*command, (tmp_path / "all.html").as_uri()], capture_output=True, text=True, timeout=120
    )
    seen = json.loads(re.search(r"<pre>(.*)</pre>", done.stdout)[1])
    good = dict.fromkeys(("styled", "fits", "asText", "short"), True)
    assert seen == [{"drawn": [True] * pictures} | good for pictures in (4, 2, 4, 1)]
    assert "Content Security Policy" not in done.stderr
