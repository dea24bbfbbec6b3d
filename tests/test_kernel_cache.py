"""A damaged file in the kernel cache costs one compilation, and nothing else."""

import pytest

from edp_model.curves import jit


def double(x):
    return 2 * x


def zeroed_code(content):
    """Still a valid pickle, as after a power cut that lost one block."""
    start = max(content.find(b"\x7fELF"), 0) + 64
    return content[:start] + bytes(64) + content[start + 64 :]


def compiles(value=21):
    """Whether a new run has to compile the kernel."""
    kernel = jit.kernel(double)
    assert repr(kernel(value)) == repr(2 * value)
    return not kernel.stats.cache_hits


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "cache_folder", lambda: tmp_path)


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
