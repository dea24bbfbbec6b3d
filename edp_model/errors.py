"""The errors that the library raises on purpose."""

import bisect
import difflib
from collections.abc import Iterable

# Comparing words is slow, so among very many only the neighbours in the alphabet are tried.
_MOST_COMPARED = 200


class SiteError(ValueError):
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
        Those lines, as a tuple.
    """

    def __init__(self, message: str, problems: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.problems = tuple(problems) or (message,)

    @classmethod
    def listing(cls, source: str, problems: list[str]) -> "SiteError":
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


class UnsupportedSite(ValueError):
    """A solver's refusal. The message names the node, the reason and the solvers that can do it."""


class SolverUnavailable(SiteError):
    """The solver is unknown or not installed. The message says how to get it.

    Parameters
    ----------
    message
        The whole text of the error.
    problems
        A line for each thing that is wrong; by default, the message alone.
    """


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
