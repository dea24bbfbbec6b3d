"""Lists and mappings that cannot be changed. They equal plain ones, and their copies are plain."""

from collections.abc import Mapping
from typing import Any, NoReturn


def _refuse(*args: Any, **kwargs: Any) -> NoReturn:
    raise TypeError("A site cannot be changed. Use site.replace(...), or edit site.to_graph(), a copy.")


class FrozenList(list[Any]):
    __slots__ = ()
    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse
    append = clear = extend = insert = pop = remove = reverse = sort = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


class FrozenDict(dict[str, Any]):
    __slots__ = ()
    __setitem__ = __delitem__ = __ior__ = clear = popitem = setdefault = update = _refuse

    def pop(self, key: str, /, *default: Any) -> Any:
        """Only a key that is absent can be popped, which NetworkX's GraphML writer does with "id"."""
        return _refuse() if key in self else super().pop(key, *default)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def frozen(value: Any) -> Any:
    """A value whose lists and mappings, at any depth, cannot be changed."""
    if isinstance(value, dict):
        return FrozenDict({key: frozen(item) for key, item in value.items()})
    return FrozenList(map(frozen, value)) if type(value) in (list, tuple) else value


def plain(value: Any) -> Any:
    """A fresh copy of a value, made of dicts and lists."""
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return value
