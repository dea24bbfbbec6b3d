"""A site with one pump, and the command run beside it."""

import sys

import pytest

from edp_model.cli import main

# The limit takes 4 kW off the pump: 4 * 0.5 of deviation and 6 * 0.2 of energy, against 10 * 0.2.
SITE = """
version: 1
name: site
max_import: 6
eans:
  - name: meter
    import_price: 0.2
    assets:
      - {name: pump, optimum: 10, min_import: 2, deviation: 0.5}
"""


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    """Run a command beside site.yaml, and return its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, site=SITE, encoding="utf-8"):
        (tmp_path / "site.yaml").write_text(site, encoding)
        monkeypatch.setattr(sys, "argv", ["edp", *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run
