"""The keys of a study that identifies restoring forces with no assumed form."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from mcstudy.engine.state import Floats
from mcstudy.errors import suggest
from mcstudy.spec.definition import Definition
from mcstudy.spec.schema import Spec
from mcstudy.spec.section import Count, NotNegative, Positive, Section
from mcstudy.spec.sweep import Cells

STRETCHES = 100  # of a record, in its convergence plot


def _in_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


Matrix = Annotated[list[list[float]], BeforeValidator(lambda value: value if isinstance(value, list) else [[value]])]
Weights = dict[str, Annotated[list[float], BeforeValidator(_in_list)]]
Sizes = Annotated[list[Positive], BeforeValidator(_in_list), Field(min_length=1, max_length=20)]
Exponent = Annotated[float, Field(ge=-30, le=30)]


class RestoringForce(Section):
    inverse_inertia: Matrix | None = None
    inertia_guess: Matrix | None = None
    forces: Weights = {}
    ground: Weights = {}
    sensors: Annotated[list[str], BeforeValidator(_in_list)]
    true_force: Annotated[list[str], BeforeValidator(_in_list)] | None = None
    stiffness: Sizes
    damping: Sizes
    q_s: Exponent = 3.0
    q_d: Exponent = 1.0
    q_p: Exponent = -4.0
    lower_bound: float = 0.01
    discard_above: Positive = 0.5
    fit: Literal["curves", "slices", "surface"] = "curves"
    samples: Literal["filtered", "smoothed"] = "filtered"
    nodes: Annotated[Count, Field(ge=5, le=200)] | None = None
    smoothing: Annotated[NotNegative, Field(gt=0, le=1)] = 0.01

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if not self._given("inverse_inertia", "inertia_guess"):
            raise ValueError("give inverse_inertia, or an inertia_guess to estimate it from")
        lists: dict[str, Any] = {key: getattr(self, key) for key in self._given("damping", "sensors", "true_force")}
        lists |= {
            f"{key}.{name}": weights for key in ("forces", "ground") for name, weights in getattr(self, key).items()
        }
        for key, values in lists.items():
            if len(values) != self.size:
                raise ValueError(f"{key} has {len(values)} entries, but stiffness has {self.size}")
        for key in self._given("inverse_inertia", "inertia_guess"):
            rows = getattr(self, key)
            square = len(rows) == self.size and all(len(row) == self.size for row in rows)
            if not square or not np.array_equal(rows, np.transpose(rows)) or np.linalg.eigvalsh(rows).min() <= 0:
                raise ValueError(f"{key} should be a symmetric, positive definite matrix of {self.size} rows")
        for element, sensor in enumerate(self.sensors, 1):
            if sensor not in (choices := [f"{kind}_{element}" for kind in "zva"]):
                raise ValueError(f"sensor {element} cannot be {sensor!r}{suggest(sensor, choices)}")
        return self

    @property
    def size(self) -> int:
        return len(self.stiffness)

    def names(self, kind: str) -> list[str]:
        return [f"{kind}_{element}" for element in range(1, self.size + 1)]

    @property
    def fits(self) -> bool:
        """Whether forces are fitted. Estimating the inertia is a step of its own, tuned too slow to follow them."""
        return self.inertia_guess is None

    @property
    def parts(self) -> tuple[str, ...]:
        return ("surface",) if self.fit == "surface" else ("elastic", "dissipative")

    @property
    def scored(self) -> list[str]:
        return [name for part in self.parts for name in self.names(part)] if self.true_force and self.fits else []

    @property
    def node_count(self) -> int:
        return self.nodes or (101 if self.fit == "curves" else 25)

    @property
    def inertia_entries(self) -> dict[str, tuple[int, int]]:
        """The estimated entries of M^-1. Without a force only ratios of masses show, so the first stays fixed."""
        places = [] if self.fits else [(i, j) for i in range(self.size) for j in range(i, self.size)]
        return {f"mu_{i + 1}_{j + 1}": (i, j) for i, j in places if self.forces or (i, j) != (0, 0)}


def section_of(spec: Spec) -> RestoringForce:
    """The table of a study that has one."""
    section: RestoringForce = dict(spec)["restoring_force"]
    return section


def setting_at(definition: Definition, cells: Cells, key: str) -> Floats:
    """Each run's value of a key of the table. For one element, a number may be swept in place of a list or a matrix."""
    whole = f"restoring_force.{key.partition('.')[0]}"
    return definition.numbers(whole if whole in definition.varied else f"restoring_force.{key}", cells).astype(float)
