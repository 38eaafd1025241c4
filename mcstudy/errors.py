"""The errors that reach users as one message, without a traceback, and helpers that name their cause."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class StudyError(ValueError):
    """Something in a study, its data or its options is wrong. The message names the cause."""


class RunError(RuntimeError):
    """The study is sound, but the machine could not carry it out."""


class DeviceError(RunError):
    """A GPU cannot do its work, though another might."""


class NoGpu(DeviceError):
    """A GPU was tried, and cannot be given the work. `is_usual` marks a machine with no sign of one."""

    def __init__(self, reason: str, remedy: str, is_usual: bool = False) -> None:
        super().__init__(reason, remedy, is_usual)
        self.reason, self.remedy, self.is_usual = reason, remedy, is_usual

    def __str__(self) -> str:
        return f"{self.reason}; {self.remedy}"


class WrongAnswer(NoGpu):
    """A GPU ran a test, and got it wrong."""


@contextmanager
def naming(source: str) -> Iterator[None]:
    """Says where a StudyError arose."""
    try:
        yield
    except StudyError as error:
        raise StudyError(f"{source}: {error}") from None


def suggest(name: str, valid: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest valid one, or else all of them."""
    choices = list(valid)
    by_case = [choice for choice in choices if choice.casefold() == name.casefold()]
    nearest = by_case or difflib.get_close_matches(name, choices, n=1)
    if nearest:
        return f"; did you mean {nearest[0]!r}?"
    shown = ", ".join(choices[:20]) + (", ..." if len(choices) > 20 else "")
    return f"; choose from: {shown}" if choices else "; there are none"
