import gc
import os
import sys
from importlib import import_module
from pathlib import Path
from unittest import mock

import pytest
from sites import PUMP_SITE

from edp_model.cli import main
from edp_model.model.devices import registry

# Tests run the compiled kernels, however small the site. test_first_run.py covers the interpreted ones.
# The processes that tests start keep the default, as a user's do, and so rarely wait for Numba to load.
with mock.patch.dict(os.environ, {"EDP_KERNELS": "compiled"} | dict(os.environ)):
    assert "edp_model.kernels.compiling.jit" not in sys.modules, "It reads EDP_KERNELS on import."
    import_module("edp_model.kernels.compiling.jit")

# With Numba, Pyomo and pandas loaded, the default thresholds spend a tenth of the run on looking for garbage.
gc.set_threshold(100_000)


@pytest.fixture(autouse=True)
def _forget_devices(monkeypatch):
    """A device that a test or a page of the docs defines is unknown to the next."""
    monkeypatch.setattr(registry, "_DECLARED", dict(registry._DECLARED))


@pytest.fixture(scope="session")
def outside():
    """The folder of public data, which is not part of the repository."""
    folder = os.environ.get("EDP_OUTSIDE_DATA")
    if not folder:
        pytest.skip("set EDP_OUTSIDE_DATA to the folder of public data (see docs/contributing.md)")
    return Path(folder)


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    """Run a line, or a list of words, in an empty folder, and return its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(line):
        monkeypatch.setattr(sys, "argv", ["edp", *(line.split() if isinstance(line, str) else line)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def run_on_site(run, tmp_path):
    """Like `run`, beside a site.yaml with the text `site`. Each argument is one word."""

    def run_on_site(*words, site=PUMP_SITE, encoding="utf-8"):
        (tmp_path / "site.yaml").write_text(site, encoding)
        return run(words)

    return run_on_site
