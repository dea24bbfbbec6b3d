"""The traceback of a user's own policy or forecaster, as text."""

from collections.abc import Iterator
from pathlib import Path
from traceback import FrameSummary, StackSummary, TracebackException, walk_tb

from ..errors import SiteError

_PACKAGE = Path(__file__).parent.parent
_SENT_TO_A_WORKER = "<dynamic-code>"  # cloudpickle puts this in place of the name of a function's file.
_CODES = ("policy_failed", "forecaster_failed")


def is_from_user_code(error: BaseException) -> bool:
    """Whether a policy or a forecaster is what failed."""
    return isinstance(error, SiteError) and error.code in _CODES


def _user_frames(error: BaseException, stack: StackSummary) -> Iterator[FrameSummary]:
    for summary, (frame, _) in zip(stack, walk_tb(error.__traceback__), strict=False):
        file = summary.filename
        if file == _SENT_TO_A_WORKER:
            yield FrameSummary(frame.f_globals.get("__file__", file), summary.lineno, summary.name)
        elif not Path(file).is_relative_to(_PACKAGE) and frame.f_globals.get("__package__") != "importlib":
            yield summary


def user_traceback(error: BaseException) -> str:
    """The user's frames of what caused this error; empty if their code raised nothing."""
    if not is_from_user_code(error):
        return ""
    if error.__cause__ is None:
        return "\n".join(getattr(error, "__notes__", ()))
    whole = TracebackException.from_exception(error.__cause__)
    link: TracebackException | None = whole
    raised: BaseException | None = error.__cause__
    while link is not None and raised is not None:
        link.stack = StackSummary.from_list(list(_user_frames(raised, link.stack)))
        raised = raised.__cause__ if link.__cause__ else raised.__context__
        link = link.__cause__ or link.__context__
    has_a_place = whole.stack or isinstance(error.__cause__, SyntaxError)
    return "".join(whole.format()).rstrip() if has_a_place else ""


def keep_traceback(error: BaseException) -> None:
    """Add the user's traceback as a note. A note comes back from a worker, and a cause does not."""
    if error.__cause__ and (text := user_traceback(error)):
        error.add_note(text)
