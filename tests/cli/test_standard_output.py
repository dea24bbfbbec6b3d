"""Nothing but the result reaches standard output."""

import json
import subprocess
import sys

import pytest

import edp_model as edp

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs the C library and /dev/stdout")

NOISY = """
import atexit, ctypes, os, sys
print("noise on import")
atexit.register(print, "noise at exit")

def solve(problem):
    print("noise from Python", file=sys.__stdout__)
    os.write(1, b"noise on the descriptor\\n")
    ctypes.CDLL(None).puts(b"noise in a buffer of C")
    os.system("echo noise from a child")
    return problem.baseline
"""


def spawn(folder, line):
    """What the command leaves in a file that is its standard output, and what it prints as errors."""
    with (folder / "result").open("w") as result:
        command = [sys.executable, "-m", "edp_model", *line.split()]
        done = subprocess.run(
            command, cwd=folder, stdout=result, stderr=subprocess.PIPE, text=True, timeout=150
        )
    return (folder / "result").read_text(), done.stderr


@pytest.mark.parametrize(
    "line", ["solve example:depot --json --write-model x.lp", "batch sites.jsonl --workers 1"]
)
def test_what_a_solver_prints_goes_to_standard_error(tmp_path, line):
    (tmp_path / "noisy.py").write_text(NOISY)
    (tmp_path / "sites.jsonl").write_text(json.dumps(edp.example("depot").to_dict()))
    out, errors = spawn(tmp_path, line + " --solver noisy.py:solve")
    assert "status" in json.loads(out)
    assert errors.count("noise") == 6


def test_an_output_file_may_be_standard_output(tmp_path):
    out, errors = spawn(tmp_path, "generate --assets 3 --out /dev/stdout")
    assert len(edp.Site.from_text(out).assets) == 3, errors


@pytest.mark.parametrize("line", ["solve example:depot", "plan example:tomorrow"])
def test_an_interface_that_captures_the_descriptors_does_not_hang(tmp_path, line):
    out, errors = spawn(tmp_path, line + " --json --solver pyomo:appsi_highs")
    assert json.loads(out)["status"] == "optimal", errors
