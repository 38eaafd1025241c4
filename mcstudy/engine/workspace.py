"""Work that takes several kernels, whose tables stay where the kernels run and do not pass through NumPy."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from mcstudy.engine.batch import Batch
from mcstudy.engine.filter_code import FilterCode
from mcstudy.engine.state import FilterState, Floats

Table = Any  # an array of NumPy or of CuPy, with runs on its last axis
TABLES_OF_A_JOB = 5

_STRETCH_NUMBERS = 2**17  # of each run


class Workspace(Protocol):
    """A back end's memory, for one group of runs."""

    def table(self, *shape: int) -> Table:
        """Makes a table with so many numbers for each run, which are not set."""

    def put(self, rows: Floats) -> Table: ...

    def get(self, table: Table) -> Floats:
        """Gives a table's numbers, which may change with the next kernel."""

    def advance(self, code: FilterCode, state: FilterState, samples: range, trace: Table) -> None:
        """Filters these samples of the group, into the first rows of `trace`."""

    def apply(self, code: FilterCode, tables: Sequence[Table], stretch: range, samples: int) -> None:
        """Does a job of kernels/launching/table_job.hpp, on a stretch of so many samples."""


@dataclass(frozen=True)
class Work:
    """What is to be done for every run of a batch, in groups of whatever size suits the back end."""

    batch: Batch
    prior: FilterState
    codes: Sequence[tuple[FilterCode, int]]  # every kernel that it launches, with its MCSTUDY_TRACE
    numbers: int  # in the tables of one run
    # It is given a workspace and the group's places in the batch, of which the last may be repeated. It may be called
    # again with the same runs, and from any thread.
    do: Callable[[Workspace, NDArray[np.intp]], None]


def padded(tables: Sequence[Table]) -> list[Table]:
    """A job's tables, with a stand-in for each that it does not use."""
    return [*tables, *[tables[0]] * (TABLES_OF_A_JOB - len(tables))]


def stretches(samples: int, rows: int) -> list[range]:
    """Cuts a record so that a table with so many rows a sample stays small. The first is the longest."""
    length = max(1, _STRETCH_NUMBERS // rows)
    return [range(first, min(first + length, samples)) for first in range(0, samples, length)]


def table_job(header: str, struct: str, constants: Mapping[str, Mapping[str, int]], **others: Any) -> FilterCode:
    """The code of a job on tables. It finds each group of `constants` as a struct of that name."""
    members = {name: [f"{key} = {int(value)}" for key, value in each.items()] for name, each in constants.items()}
    groups = (f"struct {name} {{ static constexpr int {', '.join(each)}; }};" for name, each in members.items())
    source = "\n".join(["namespace mcstudy {", *groups, "}", ""])
    return FilterCode(
        name=header.removesuffix(".hpp"), header=header, struct=struct, loop="tables", source=source, **others
    )
