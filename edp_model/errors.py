"""The errors that the library raises on purpose."""

import bisect
import difflib
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import ClassVar

from .notices import Notice, as_notice

# Comparing words is slow, so among very many only the neighbours in the alphabet are tried.
_MOST_COMPARED = 200


class _Refusal(ValueError):
    """An error whose `problems` are notices. Its own code, node and time are those of the first."""

    _CODE: ClassVar[str]

    def __init__(self, message: str, problems: Iterable[str] = ()) -> None:
        super().__init__(str(message))
        self.problems: tuple[Notice, ...] = tuple(
            as_notice(problem, self._CODE) for problem in tuple(problems) or (message,)
        )

    @property
    def code(self) -> str:
        return self.problems[0].code

    @property
    def node(self) -> str | None:
        return self.problems[0].node

    @property
    def time(self) -> datetime | None:
        return self.problems[0].time


class SiteError(_Refusal):
    """Bad input. `problems` holds one line for each thing that is wrong.

    Parameters
    ----------
    message
        The whole text of the error.
    problems
        A line for each thing that is wrong; by default, the message alone.

    Attributes
    ----------
    problems
        Those lines, as a tuple of `Notice`.
    code, node, time
        Those of the first problem.
    """

    _CODE = "bad_input"

    @classmethod
    def listing(cls, source: str, problems: Sequence[str]) -> "SiteError":
        """One error for all the problems found in `source`.

        Parameters
        ----------
        source
            What was read, such as a file's name.
        problems
            A line for each thing that is wrong.

        Returns
        -------
        SiteError
            The error, to be raised.
        """
        count = "1 problem" if len(problems) == 1 else f"{len(problems)} problems"
        return cls("\n  ".join([f"{source} has {count}:", *problems]), problems)


class UnsupportedSite(_Refusal):
    """A solver's refusal. The message names the node, the reason and the solvers that can do it.

    Parameters
    ----------
    message
        The whole text of the error.
    problems
        A line for each reason; by default, the message alone.

    Attributes
    ----------
    problems
        Those lines, as a tuple of `Notice`.
    code, node, time
        Those of the first reason.
    """

    _CODE = "unsupported"


class SolverUnavailable(SiteError):
    """The solver is unknown or not installed. The message says how to get it.

    Parameters
    ----------
    message
        The whole text of the error.
    problems
        A line for each thing that is wrong; by default, the message alone.

    Attributes
    ----------
    problems, code, node, time
        As for any `SiteError`.
    """

    _CODE = "solver_unavailable"


def suggest(word: object, choices: Iterable[str], listed: int = 16) -> str:
    """A remedy for a word that is not among the choices: the nearest one, or else a short list of all."""
    options = list(choices)
    typed = word[:100] if isinstance(word, str) else ""
    near = options
    if len(options) > _MOST_COMPARED:
        near = sorted(options)
        first = max(bisect.bisect(near, typed) - _MOST_COMPARED // 2, 0)
        near = near[first : first + _MOST_COMPARED]
    spellings = {option.lower(): option for option in near}
    close = difflib.get_close_matches(typed.lower(), spellings, n=1)
    if close:
        return f'Did you mean "{spellings[close[0]]}"?'
    return f"Choose from: {', '.join(options)}." if 0 < len(options) <= listed else "Check the spelling."
