"""Lists that are kept by hand agree with what they list."""

import ast
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import edp_model as edp

ROOT = Path(__file__).parent.parent
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))


def test_every_source_folder_is_packaged():
    setuptools = PYPROJECT["tool"]["setuptools"]
    on_disk = {
        ".".join([package, *file.parent.relative_to(ROOT / folder).parts])
        for package, folder in setuptools["package-dir"].items()
        for file in (ROOT / folder).rglob("*.py")
    }
    assert on_disk == set(setuptools["packages"])


def test_the_public_names_are_the_same_for_users_and_type_checkers():
    homes = {(module, name) for module, names in edp._HOMES.items() for name in names}
    nodes = ast.walk(ast.parse(Path(edp.__file__).read_text("utf-8")))
    imports = [node for node in nodes if isinstance(node, ast.ImportFrom) and node.level]
    assert {(node.module, alias.name) for node in imports for alias in node.names} == homes
    assert sorted(edp.__all__) == sorted(name for _, name in homes)
    assert all(callable(getattr(edp, name)) for name in edp.__all__)


def test_the_version_is_that_of_the_package():
    assert edp.__version__ == PYPROJECT["project"]["version"]


def test_loading_a_site_imports_no_slow_library():
    code = "import sys, edp_model.cli; edp_model.example(); print(*sys.modules)"
    modules = subprocess.check_output(
        [sys.executable, "-c", code], text=True, env=os.environ | {"EDP_KERNELS": ""}
    ).split()
    assert not {"numba", "pandas", "pyomo"} & set(modules)
