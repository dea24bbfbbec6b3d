"""`edp batch` and `solve_many`: their input, their lines, and resuming."""

import io
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import suspects
from sites import shop

import edp_model as edp


def as_lines(sites):
    return "".join(json.dumps(site, ensure_ascii=False) + "\n" for site in sites)


def stored(path="out.jsonl"):
    return [json.loads(line) for line in Path(path).read_text().splitlines()]


def costs(records):
    return [(record["site"], record.get("cost")) for record in records]


def expected(sizes):
    return [(f"shop-{kw}", kw / 2) for kw in sizes]


@pytest.fixture(autouse=True)
def three_shops(run):
    Path("in.jsonl").write_text(as_lines(map(shop, (1, 2, 3))))


def test_a_folder_gives_a_line_for_each_file_and_a_bad_one_gives_an_error(run):
    os.mkdir("sites")
    Path("sites/a.yaml").write_text("eans: [")
    suspects.SITE.save("sites/b.yaml")
    Path("sites/notes.txt").write_text("not a site")
    assert run("batch sites --out out.jsonl")[0] == 1
    bad, good = stored()
    assert (bad["site"], good["site"], good["cost"]) == ("a.yaml", "b.yaml", pytest.approx(1.6))
    assert "a.yaml has 1 problem" in bad["error"]
    assert set(good) == {"site", "fingerprint", *edp.solve(suspects.SITE).to_dict()}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_lines_on_standard_input_are_named_by_their_sites(run, monkeypatch, encoding):
    text = as_lines([shop(2) | {"name": "café"}] * 2) + "\n{broken\n" + as_lines([shop(4)])
    monkeypatch.setattr(
        sys, "stdin", io.TextIOWrapper(io.BytesIO(text.replace("\n", "\r\n").encode(encoding)))
    )
    code, out, _ = run("batch -")
    assert costs(map(json.loads, out.splitlines())) == [
        ("café", 1),
        ("café #2", 1),
        ("line 4", None),
        ("shop-4", 2),
    ]
    assert code == 1


def test_an_iterable_may_mix_sites_dicts_paths_and_nonsense():
    sites = [edp.Site.from_dict(shop(8)), shop(6), "missing.yaml", 7, "in.jsonl"]
    wrong = [("missing.yaml", None), ("site 4", None)]
    assert costs(edp.solve_many(sites)) == expected([8, 6]) + wrong + expected([1, 2, 3])
    assert costs(edp.solve_many({"mine": shop(2)})) == [("mine", 1)]


@pytest.mark.parametrize(
    "words", ["nowhere", "in.jsonl -s nobody", "in.jsonl --workers 0", "in.jsonl --gap -1"]
)
def test_bad_arguments_exit_with_2_and_write_nothing(run, words):
    assert run(f"batch {words} --out out.jsonl")[0] == 2
    assert not os.path.exists("out.jsonl")


def test_a_json_list_is_refused_as_a_whole(run):
    Path("list.jsonl").write_text(json.dumps([shop(1), shop(2)], indent=2))
    code, out, err = run("batch list.jsonl")
    assert (code, out) == (2, "")
    assert "each site on one line" in err


def test_a_file_cut_anywhere_resumes_to_one_line_a_site(run):
    assert run("batch in.jsonl --out out.jsonl")[0] == 0
    whole = Path("out.jsonl").read_bytes()
    first = whole.index(b"\n")
    for cut in (0, 3, 40, first, first + 1, first + 5, len(whole) - 2, len(whole)):
        Path("out.jsonl").write_bytes(whole[:cut])
        assert run("batch in.jsonl --out out.jsonl")[0] == 0
        assert costs(stored()) == expected([1, 2, 3])
        assert Path("out.jsonl").read_bytes().startswith(whole[: whole.rfind(b"\n", 0, cut + 1) + 1])


def test_a_changed_site_is_solved_again_and_one_that_left_is_kept(run):
    run("batch in.jsonl --out out.jsonl")
    before = stored()
    Path("in.jsonl").write_text(as_lines([shop(10) | {"name": "shop-1"}, shop(2)]))
    code, _, err = run("batch in.jsonl --out out.jsonl")
    assert (code, stored()[:2], costs(stored()[2:])) == (0, before[1:], [("shop-1", 5)])
    assert "not in the input: 1" in err


def test_a_crash_is_tried_again():
    def wants_a_licence(problem):
        Path("licence").read_text()
        return problem.baseline

    (first,) = edp.solve_many([shop(2)], wants_a_licence, out="out.jsonl", workers=1)
    assert "crashed (FileNotFoundError" in first["error"]
    Path("licence").touch()
    assert list(edp.solve_many([shop(2)], wants_a_licence, out="out.jsonl", workers=1)) == stored()
    assert costs(stored()) == expected([2])


@pytest.mark.parametrize(
    "words",
    [
        "in.jsonl --out out.jsonl --solver merge",
        "in.jsonl --out out.jsonl --gap 0.1",
        "other.jsonl --out out.jsonl",
        "in.jsonl --out in.jsonl",
        "in.jsonl --out notes.txt",
        "in.jsonl --out similar.jsonl",
    ],
)
def test_a_file_that_is_not_this_runs_is_left_alone(run, words):
    run("batch in.jsonl --out out.jsonl")
    Path("other.jsonl").write_text(as_lines([shop(9)]))
    Path("notes.txt").write_text("no line end")
    Path("similar.jsonl").write_text('{"site": "shop-1", "status": "open"}')
    target = Path(words.split()[2])
    before = target.read_bytes()
    code, _, err = run(f"batch {words}")
    assert (code, target.read_bytes()) == (2, before)
    assert "left as it is" in err


def test_a_second_run_on_one_file_is_refused(run):
    first = edp.solve_many("in.jsonl", out="out.jsonl")
    next(first)
    assert run("batch in.jsonl --out out.jsonl")[::2] == (
        2,
        "Another run is writing out.jsonl. Wait for it, or write to another file.\n",
    )
    assert len(list(first)) == 2
    assert costs(stored()) == expected([1, 2, 3])


def test_lines_of_the_first_release_are_resumed():
    written = (Path(__file__).parents[1] / "cases" / "batch-1.jsonl").read_text()
    Path("out.jsonl").write_text(written)
    assert costs(edp.solve_many("in.jsonl", out="out.jsonl")) == expected([1, 2, 3])
    assert Path("out.jsonl").read_text().startswith(written)


@pytest.mark.parametrize(("stop", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)])
def test_a_stopped_run_resumes_without_losing_or_repeating(run, stop, code):
    command = [sys.executable, "-m", "edp_model", "batch", "-", "--out", "out.jsonl", "--workers", "1"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        process.stdin.write(as_lines([shop(1), shop(2)]).encode())
        process.stdin.flush()
        while process.poll() is None and not (os.path.exists("out.jsonl") and len(stored()) == 2):
            time.sleep(0.05)
        process.send_signal(stop)
        assert process.wait() == code
    before = stored()
    assert run("batch in.jsonl --out out.jsonl")[0] == 0
    assert (stored()[:2], costs(stored())) == (before, expected([1, 2, 3]))
