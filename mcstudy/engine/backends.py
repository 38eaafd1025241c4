"""The choice between the back ends."""

import math
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol

from mcstudy.engine import cpu, cuda, processor
from mcstudy.engine.batch import Batch, Floats, Progress
from mcstudy.errors import StudyError


class Backend(Protocol):
    def describe(self) -> str: ...

    def advance(
        self,
        filter_name: str,
        batch: Batch,
        progress: Progress,
        first_sample: int,
        end_sample: int,
        trace: Floats | None = None,
    ) -> None: ...


BACKENDS: dict[str, Backend] = {"cpu": cpu, "cuda": cuda}

_WORTH_THREADS = 10_000


class _AllCores:
    """The CPU back end for work that no dask cluster spreads out."""

    def describe(self) -> str:
        return cpu.describe()

    def advance(
        self,
        filter_name: str,
        batch: Batch,
        progress: Progress,
        first_sample: int,
        end_sample: int,
        trace: Floats | None = None,
    ) -> None:
        lanes, cores = processor.lanes(batch.program.precision), processor.cores()
        share = lanes * math.ceil(batch.runs / (lanes * cores))

        def advance_part(first: int) -> None:
            runs = slice(first, first + share)
            part, traced = Progress(batch.program, progress.table[:, runs]), None if trace is None else trace[..., runs]
            cpu.advance(filter_name, batch.take(runs), part, first_sample, end_sample, traced)

        # Threads take longer to start than a few steps take.
        if share >= batch.runs or batch.runs * (end_sample - first_sample) < _WORTH_THREADS:
            return cpu.advance(filter_name, batch, progress, first_sample, end_sample, trace)
        with ThreadPoolExecutor(cores) as pool:
            list(pool.map(advance_part, range(0, batch.runs, share)))


def whole_machine(requested: str) -> Backend:
    """The first GPU, or every core."""
    return cuda if choose(requested) == "cuda" else _AllCores()


def offers() -> dict[str, str]:
    """This machine's hardware for each back end that it has, and under "no cuda" the reason if it lacks that."""
    obstacle = cuda.why_unavailable()
    return {"cpu": cpu.describe(), **({"no cuda": obstacle} if obstacle else {"cuda": cuda.describe()})}


def choose(requested: str) -> str:
    """Resolves "auto" for this machine, and checks that it has what is asked for."""
    return "cpu" if requested == "cpu" else choose_among({"this machine": offers()}, requested)


def choose_among(machines: Mapping[str, Mapping[str, str]], requested: str) -> str:
    """A back end that all the machines have, since results differ between back ends in their last bits."""
    if requested not in ("auto", *BACKENDS):
        raise StudyError(f"there is no back end {requested!r}; choose from: auto, cpu, cuda")
    for machine, offer in machines.items():
        if "cuda" not in offer:
            if requested == "cuda":
                raise StudyError(
                    f"the cuda back end needs a GPU, but on {machine} {offer['no cuda']}; use --backend cpu or auto"
                )
            return "cpu"
    return "cpu" if requested == "cpu" else "cuda"
