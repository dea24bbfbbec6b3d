"""Numba's disk cache, with checksums and in a folder that may be read-only.

All of this builds on Numba's internals. If it fails, `compiler` uses Numba's own `cache=True`.
"""

import inspect
import io
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core import caching


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4)


def _is_intact(path: str) -> bool:
    try:
        content = Path(path).read_bytes()
    except OSError:
        return False
    return len(content) > 4 and content[-4:] == _checksum(content[:-4])


class _CheckedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """A kernel's cache files. Each ends in a checksum, which pickle ignores; a damaged one counts as absent.

    Catching pickle's errors would not do: damaged machine code loads well, and then crashes the process.
    """

    @contextmanager
    def _open_for_write(self, path: str) -> Iterator[io.BytesIO]:
        yield (content := io.BytesIO())
        with super()._open_for_write(path) as file:
            file.write(content.getvalue() + _checksum(content.getvalue()))

    def _load_index(self) -> Any:
        return super()._load_index() if _is_intact(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_intact(self._data_path(name)) else None

    def save(self, key: Any, data: Any) -> None:
        with suppress(OSError):  # With a full disk, the next run compiles again.
            super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        # A new index numbers the data files from 1 again, so it may name one that holds another signature.
        saved_key, data = super().load(key) or (None, None)
        return data if saved_key == key else None


def attach(dispatcher: Any, function: Callable[..., Any], folder: Path) -> None:
    """Keep what `dispatcher` compiles in `folder`."""
    # Numba stamps a source file with its time, which copying an image may change.
    stamp = _checksum(Path(inspect.getfile(function)).read_bytes())

    class Locator(caching.UserProvidedCacheLocator):  # type: ignore[misc]
        def get_cache_path(self) -> str:
            return str(folder)

        def get_source_stamp(self) -> bytes:
            return stamp

        def ensure_cache_path(self) -> None:
            """Numba would refuse a folder that it cannot write to."""

        @classmethod
        def from_function(cls, function: Any, file: str) -> Any:
            return cls(function, file)

    class Results(caching.CompileResultCacheImpl):  # type: ignore[misc]
        _locator_classes = (Locator,)

    class Cache(caching.FunctionCache):  # type: ignore[misc]
        _impl_class = Results

    cache = Cache(function)
    cache._cache_file.__class__ = _CheckedFiles
    dispatcher._cache = cache
    if dispatcher.stats.cache_path != str(folder):
        raise AttributeError("Numba keeps its cache elsewhere now.")
