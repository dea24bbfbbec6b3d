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
    code = (
        "import setuptools; found = setuptools.Distribution(); found.parse_config_files(); "
        "found.set_defaults(); print(*found.packages)"
    )
    packaged = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT).split()
    assert on_disk <= set(packaged)
    assert {name.partition(".")[0] for name in packaged} == {"edp_data", "edp_model", "edp_solvers"}


def test_the_public_names_are_the_same_for_users_and_type_checkers():
    homes = {(module, name) for module, names in edp._HOMES.items() for name in names}
    source = ast.parse(Path(edp.__file__).read_text("utf-8"))
    imports = next(node for node in source.body if isinstance(node, ast.If)).body  # under TYPE_CHECKING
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


def test_a_batch_of_convex_sites_loads_neither_pandas_nor_highs():
    """Each of its processes would hold them, at tens of MB."""
    code = (
        "import sys, edp_model as edp; "
        "[result] = edp.solve_many([edp.generate('xx x')], workers=1); "
        "print(result['status'], *sys.modules)"
    )
    status, *modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert status == "optimal"
    assert not {"pandas", "pyarrow", "highspy", "pyomo"} & set(modules)
