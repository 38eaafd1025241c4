"""Which filters are compared run by run, on the noise that they share."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Pair:
    challenger: str
    baseline: str

    @property
    def name(self) -> str:
        return f"{self.challenger.upper()} against {self.baseline.upper()}"


def pairs_of(filters: Sequence[str]) -> list[Pair]:
    """Each D-filter against its plain twin, or if the study has no twins, each filter against the first."""
    twins = [Pair(name, name[1:]) for name in filters if name.startswith("d") and name[1:] in filters]
    return twins or [Pair(name, filters[0]) for name in filters[1:]]
