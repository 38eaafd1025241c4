"""What the commands print. Users' text is never read as markup, and never fails on a stream's encoding."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich import box, progress
from rich.console import Console
from rich.status import Status
from rich.table import Column, Table

if TYPE_CHECKING:
    import pandas as pd


def _console(stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200
    return console


def _printable(text: str, console: Console) -> str:
    """The text with an escape, such as \\u03c9, for each character that the console's stream would refuse."""
    try:
        text.encode(console.encoding, getattr(console.file, "errors", None) or "strict")
    except UnicodeEncodeError:
        return text.encode(console.encoding, "backslashreplace").decode(console.encoding)
    return text


def say(message: str, *, stderr: bool = False) -> None:
    console = _console(stderr)
    console.print(_printable(message, console), soft_wrap=True)


def warn(message: str) -> None:
    say(f"warning: {message}", stderr=True)


def show_table(caption: str, frame: "pd.DataFrame") -> None:
    console = _console()
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, heading in enumerate(frame.columns):
        table.add_column(_printable(str(heading), console), justify="right" if index else "left", overflow="fold")
    for row in frame.itertuples(index=False):
        table.add_row(*(_printable(str(cell), console) for cell in row))
    say(f"\n{caption}")
    console.print(table)


class TerminalListener:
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
def progress_bar(notes: bool = True) -> Iterator[TerminalListener]:
    """Shows a progress bar, on a terminal only."""
    console = _console(stderr=True)
    # On a narrow terminal rich would end a column with an ellipsis, which not every encoding has.
    cropped = Column(no_wrap=True, overflow="crop")
    columns = (
        progress.BarColumn(),
        progress.MofNCompleteColumn(table_column=cropped),
        progress.TextColumn("runs", table_column=cropped),
        progress.TimeRemainingColumn(table_column=cropped),
    )
    on_screen = _console().is_terminal
    with progress.Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal, redirect_stdout=on_screen
    ) as bar:
        yield TerminalListener(bar, notes)


def working(what: str) -> Status:
    """A spinner, on a terminal only."""
    console = _console(stderr=True)
    return console.status(_printable(what, console), spinner="line" if console.options.ascii_only else "dots")
