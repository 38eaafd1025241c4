"""The choice between the back ends."""

from collections.abc import Mapping
from typing import Protocol

from mcstudy.engine import cpu, cuda
from mcstudy.engine.batch import Batch, Progress
from mcstudy.errors import StudyError


class Backend(Protocol):
    def describe(self) -> str: ...

    def advance(
        self, filter_name: str, batch: Batch, progress: Progress, first_sample: int, end_sample: int
    ) -> None: ...


BACKENDS: dict[str, Backend] = {"cpu": cpu, "cuda": cuda}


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
