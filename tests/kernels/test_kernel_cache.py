"""The kernel cache survives damage, a read-only folder and changes to Numba, and is never out of date."""

import ast
import re
import runpy
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numba
import pytest
from numba.core import caching

from edp_model.kernels.compiling import cache, compiler, jit

ROOT = Path(__file__).parents[2]
find_folder = cache.folder.__wrapped__


def double(x):
    return 2 * x


@jit.step
def halve(x):
    return x / 2


def quarter(x):
    return halve(halve(x))


def zeroed_code(content):
    """Still a valid pickle, as after a power cut that lost one block."""
    start = max(content.find(b"\x7fELF"), 0) + 64
    return content[:start] + bytes(64) + content[start + 64 :]


def compiles(value=21):
    """Whether a new run has to compile the kernel."""
    kernel = jit.kernel(double)
    with jit.compiled():
        assert repr(kernel(value)) == repr(2 * value)
    return not kernel.func.stats.cache_hits


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "folder", lambda: tmp_path)


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("damage", [lambda _: b"", lambda content: content[:-40], zeroed_code])
def test_a_damaged_file_is_compiled_again_once(tmp_path, pattern, damage):
    assert [compiles(), compiles()] == [True, False]
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(damage(file.read_bytes()))
    assert [compiles(), compiles()] == [True, False]


def test_the_code_for_another_signature_is_never_run(tmp_path):
    assert [compiles(21), compiles(0.25)] == [True, True]
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert [compiles(0.25), compiles(21)] == [True, False]


def test_a_file_that_cannot_be_written_does_not_stop_the_run(tmp_path):
    assert compiles()
    (file,) = tmp_path.rglob("*.nbc")
    file.unlink()
    file.mkdir()
    assert compiles()


def test_a_filled_cache_is_used_though_nothing_can_be_written(tmp_path, monkeypatch):
    def refuse(*args, **keywords):
        raise PermissionError

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "folder", find_folder)
    assert compiles()
    cache.note(cache.FILLED)
    # File modes do not stop root, who runs the tests in most containers.
    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    monkeypatch.setattr(Path, "touch", refuse)
    assert not compiles()


CHANGES = {
    "cache class": lambda patch: patch.delattr(caching, "CompileResultCacheImpl"),
    "cache files": lambda patch: patch.setattr(
        "edp_model.kernels.compiling.numba_cache._CheckedFiles.load", None
    ),
    "options": lambda patch: patch.setattr(halve, "options", {"_an_option_that_is_gone": False}),
    "types": lambda patch: patch.setattr(compiler, "numba", SimpleNamespace(**vars(numba) | {"types": None})),
}


@pytest.mark.parametrize("change", CHANGES)
def test_kernels_are_compiled_and_cached_if_numbas_internals_change(change, monkeypatch):
    monkeypatch.setattr(halve, "dispatchers", {})
    CHANGES[change](monkeypatch)
    for hits in (0, 1):
        with jit.compiled():
            assert (kernel := jit.kernel(quarter))(10.0) == 2.5
        assert kernel.func is kernel.dispatchers[compiler._public]
        assert len(kernel.func.stats.cache_hits) == hits


def test_kernels_are_compiled_if_numbas_events_change(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(numba.core, "event", None)
        fresh = runpy.run_path(compiler.__file__, run_name="edp_model.kernels.compiling.fresh")
    assert fresh["compile_for"](jit.kernel(double), (21,))(21) == 42


def test_this_numba_needs_no_fallback(monkeypatch):
    monkeypatch.setattr(halve, "dispatchers", {})
    with jit.compiled():
        assert (kernel := jit.kernel(quarter))(10.0) == 2.5
    assert list(kernel.dispatchers) == [compiler._with_internals]


def test_the_digest_covers_every_kernel_and_all_that_kernels_import():
    # The package may be installed, and then its files are copies of those here.
    installed = Path(cache.__file__).resolve().parents[3]
    covered = {source.resolve().relative_to(installed) for source in cache.sources()}
    for file in [*ROOT.glob("edp_model/**/*.py"), *ROOT.glob("solvers/**/*.py")]:
        tree = ast.parse(file.read_text("utf-8"))
        kernels = [
            node
            for node in ast.walk(tree)
            for decorator in getattr(node, "decorator_list", ())
            if re.search(r"\b(kernel|routine|step|n?jit)\b", ast.unparse(decorator))
        ]
        if not kernels:
            continue
        assert file.relative_to(ROOT) in covered, f"{file} holds a kernel, so the digest must cover it"
        named = {node.id for kernel in kernels for node in ast.walk(kernel) if isinstance(node, ast.Name)}
        for line in tree.body:
            if not isinstance(line, ast.ImportFrom) or not (line.level or "edp_" in line.module):
                continue
            if named & {alias.asname or alias.name for alias in line.names}:
                source = file.parents[line.level - 1].joinpath(*line.module.split(".")).with_suffix(".py")
                assert source.relative_to(ROOT) in covered, file
