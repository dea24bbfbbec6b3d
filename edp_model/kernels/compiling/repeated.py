"""Calling one kernel many times with arguments of the same types."""

from collections.abc import Callable
from contextlib import suppress
from itertools import count
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

# Choosing takes as long as this many calls lose, so a kernel that is called only once is left as it is.
_CALLS_BEFORE_CHOOSING = 10


def repeated(kernel: F) -> F:
    """The kernel, for a caller whose arguments keep their types from call to call.

    Numba works out the type of every array in every call, to choose an overload. With some dozens of arrays
    that takes longer than a step does. So once the kernel is compiled, this calls its overload directly.
    """
    overload: Callable[..., Any] | None = None
    counter = count()

    def call(*args: Any) -> Any:
        nonlocal overload
        if overload:
            return overload(*args)
        result = kernel(*args)
        if cast(Any, kernel).is_compiled and next(counter) >= _CALLS_BEFORE_CHOOSING:
            import numba

            overload = kernel
            with suppress(AttributeError, KeyError):
                overload = cast(Any, kernel).func.get_overload(tuple(map(numba.typeof, args)))
        return result

    return cast(F, call)
