"""Progress on a terminal, Ctrl-C, and the files that a stopped run leaves."""

import json
import os
import select
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from sites import subset_sum

import edp_model as edp
from edp_model.io.interrupts import run_interruptibly
from edp_model.io.lock import locked
from edp_model.io.scratch import scratch_path

pytestmark = [
    pytest.mark.usefixtures("run"),
    pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal and POSIX signals"),
]

# Only a test that fails waits this long. The work that is interrupted would never end.
PATIENCE = 60

SOLVERS = '''
import os, time
from edp_model.io.scratch import scratch_folder

def deaf(problem):
    """Like a compiled kernel, it does not see Ctrl-C. Like Pyomo, it has files."""
    with scratch_folder() as folder:
        (folder / "model.lp").touch()
        while True:
            try:
                os.write(2, b"busy")
                time.sleep(600)
            except KeyboardInterrupt:
                pass
'''


class OnTerminal:
    """A command whose standard error is a terminal. Its temporary files go to the folder tmp."""

    def __init__(self, line):
        Path("tmp").mkdir()
        Path("own.py").write_text(SOLVERS)
        self.screen = ""
        self._terminal, other_end = os.openpty()
        self.process = subprocess.Popen(
            [sys.executable, "-m", "edp_model", *line.split()],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=other_end,
            env=os.environ | {"TMPDIR": os.path.abspath("tmp")},
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        os.close(other_end)

    def _read(self):
        assert select.select([self._terminal], [], [], PATIENCE)[0], self.screen
        try:
            text = os.read(self._terminal, 4096).decode()
        except OSError:  # No process has the terminal any more.
            return ""
        self.screen += text
        assert len(self.screen) < 400 * PATIENCE, self.screen  # The status line has gone on for that long.
        return text

    def wait_for(self, text):
        while text not in self.screen:
            assert self._read(), self.screen

    def wait_for_all_processes(self):
        while self._read():
            pass
        return self.process.wait()

    def press_ctrl_c(self):
        os.killpg(self.process.pid, signal.SIGINT)
        return self.wait_for_all_processes()

    def close(self):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        os.close(self._terminal)


@contextmanager
def on_terminal(line):
    command = OnTerminal(line)
    try:
        yield command
    finally:
        command.close()


def hidden_files():
    return [str(path) for path in (*Path().glob(".*"), *Path("tmp").iterdir())]


def write_sites():
    Path("in.jsonl").write_text(json.dumps(edp.example("depot").to_dict()) + "\n")


def test_highs_shows_its_progress_and_ends_on_ctrl_c():
    subset_sum()[0].save("hard.json")
    with on_terminal("solve hard.json --solver highs --gap 0") as command:
        command.wait_for("HiGHS at node")
        assert command.press_ctrl_c() == 130
    assert command.screen.endswith(" \rInterrupted.\r\n")  # The status line is wiped first.


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_ends_work_that_ignores_it_and_leaves_no_files(workers):
    write_sites()
    with on_terminal(f"batch in.jsonl --solver own.py:deaf --workers {workers} --out out.jsonl") as command:
        command.wait_for("busy")
        assert len(hidden_files()) == 3  # The lock, the scratch folder and its mark
        assert command.press_ctrl_c() == 130
    assert "Traceback" not in command.screen
    assert hidden_files() == []


def test_workers_end_with_a_killed_run_and_the_next_run_clears_its_files(run, monkeypatch):
    write_sites()
    with on_terminal("batch in.jsonl --solver own.py:deaf --workers 2 --out out.jsonl") as command:
        command.wait_for("busy")
        command.process.kill()
        command.wait_for_all_processes()
    assert hidden_files()
    monkeypatch.setattr("tempfile.tempdir", os.path.abspath("tmp"))
    assert run("batch in.jsonl --out out.jsonl --workers 1")[0] == 0
    assert hidden_files() == []


def test_a_run_clears_only_scratch_files_that_nobody_uses(run):
    for name in (".edp-0123456789ab.csv", ".edp-0123456789ab.in-use", ".edp-notes.csv"):
        Path(name).touch()
    with scratch_path(Path(), ".csv") as in_use:
        in_use.touch()
        Path(".edp-ba9876543210.json").touch()
        assert run("example")[0] == 0
        assert set(os.listdir()) == {".edp-notes.csv", in_use.name, in_use.with_suffix(".in-use").name}


def test_a_lock_that_is_refused_stays_with_its_owner():
    with locked("out.jsonl", "taken"):
        for _ in range(2):
            with pytest.raises(edp.SiteError, match="taken"), locked("out.jsonl", "taken"):
                pass
    assert os.listdir() == []


def test_in_python_ctrl_c_stops_the_solver_and_is_raised():
    stopped = threading.Event()

    def press_ctrl_c():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_interruptibly(lambda: stopped.wait(PATIENCE), stopped.set, poll=press_ctrl_c)
    assert stopped.is_set()
