"""The workspace of a group of runs on the current device, whose memory has been claimed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mcstudy.engine.batch import Batch
from mcstudy.engine.cuda import library
from mcstudy.engine.cuda.kernels import Kernel, filter_kernel
from mcstudy.engine.cuda.launch import Launch, launch_and_wait, upload
from mcstudy.engine.filter_code import FilterCode
from mcstudy.engine.state import FilterState, Floats
from mcstudy.engine.workspace import Table, padded


@dataclass(frozen=True)
class DeviceWorkspace:
    batch: Batch
    device: int
    check_open: Callable[[], None]

    def table(self, *shape: int) -> Table:
        return library.cupy().empty((*shape, self.batch.runs))

    def put(self, rows: Floats) -> Table:
        return upload(np.ascontiguousarray(rows, np.float64))

    def get(self, table: Table) -> Floats:
        return np.asarray(table.get())

    def advance(self, code: FilterCode, state: FilterState, samples: range, trace: Table) -> None:
        kernel = filter_kernel(Kernel(self.batch.program, code, self.batch.trace_level(code, trace)), self.device)
        Launch(self.batch, state, samples.start, samples.stop).run(kernel, self.check_open, trace)

    def apply(self, code: FilterCode, tables: Sequence[Table], stretch: range, samples: int) -> None:
        self.check_open()
        scalars = (np.int64(self.batch.runs), *map(np.int32, (stretch.start, stretch.stop, samples)))
        launch_and_wait(
            filter_kernel(Kernel(self.batch.program, code), self.device), self.batch.runs, (*padded(tables), *scalars)
        )
