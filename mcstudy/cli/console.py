"""What the commands print. Users' text is never read as markup."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich import box, progress
from rich.console import Console
from rich.status import Status
from rich.table import Table

if TYPE_CHECKING:
    import pandas as pd


def _console(stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200
    return console


def say(message: str) -> None:
    _console().print(message, soft_wrap=True)


def warn(message: str) -> None:
    _console(stderr=True).print(f"warning: {message}", soft_wrap=True)


def show_table(caption: str, frame: "pd.DataFrame") -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, heading in enumerate(frame.columns):
        table.add_column(str(heading), justify="right" if index else "left", overflow="fold")
    for row in frame.itertuples(index=False):
        table.add_row(*map(str, row))
    say(f"\n{caption}")
    _console().print(table)


class TerminalObserver:
    def __init__(self, bar: progress.Progress, notes: bool) -> None:
        self._bar, self._notes = bar, notes
        self._task: progress.TaskID | None = None

    def note(self, message: str) -> None:
        if self._notes:
            say(message)

    def progress(self, done: int, total: int) -> None:
        if self._task is None:
            self._task = self._bar.add_task("", total=total, completed=done)
        self._bar.update(self._task, completed=done)


@contextmanager
def progress_bar(notes: bool = True) -> Iterator[TerminalObserver]:
    """Shown on a terminal only."""
    console = _console(stderr=True)
    columns = (progress.BarColumn(), progress.MofNCompleteColumn(), "runs", progress.TimeRemainingColumn())
    on_screen = _console().is_terminal
    with progress.Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal, redirect_stdout=on_screen
    ) as bar:
        yield TerminalObserver(bar, notes)


def working(what: str) -> Status:
    """A spinner, on a terminal only."""
    return _console(stderr=True).status(what)
