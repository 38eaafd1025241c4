"""The built-in models. Each is an ordinary `Model`; those here are shaken by the ground acceleration `ag`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from pydantic import Field

from mcstudy.errors import StudyError, suggest
from mcstudy.model.description import Model
from mcstudy.model.elements import ELEMENTS

Kind = Literal["linear", "bouc_wen", "elastoplastic"]
MaxSlope = Annotated[float, Field(gt=1)]


@dataclass(frozen=True)
class _Spring:
    """What a spring adds to a model. Beside it there is always a linear damper."""

    force: str
    ode: dict[str, str] = field(default_factory=dict)
    identifiable: dict[str, str] = field(default_factory=dict)
    constraints: dict[str, Any] = field(default_factory=dict)


def _spring(kind: Kind, stretch: str, velocity: str, suffix: str, max_slope: float) -> _Spring:
    k, r, nu, delta1, delta2, f, Fy, plastic = (
        name + suffix for name in ("k", "r", "nu", "delta1", "delta2", "f", "Fy", "plastic")
    )
    if kind == "linear":
        return _Spring(f"{k}*{stretch}")
    if kind == "elastoplastic":
        # The force is the state, so each branch has just one of k and Fy (Chatzis and Chatzi 2017, section 5.2).
        limit = {"state": f, "min": f"-{Fy}", "max": Fy, "velocity": velocity}
        return _Spring(f, {f: f"{k}*{velocity}"}, {k: f"not {plastic}", Fy: plastic}, {plastic: limit})

    # Chatzis and Chatzi 2017, eq. 13. A real spring saturates at delta1 |r|^nu = 1, so its slope dr/dx stays between 0
    # and 1 + delta2 / delta1. An estimate or a sigma point can lie far beyond, where the slope grows as |r|^nu and an
    # explicit step explodes. Limiting it keeps r' within a multiple of the velocity, which rules that out, and leaves
    # the law as it is on and around real trajectories.
    loading, unloading = f"{velocity}*{r} >= 0", f"{velocity}*{r} < 0"
    slope = f"1 + where({loading}, -{delta1}, {delta2})*abs({r})**{nu}"
    return _Spring(
        f"{k}*{r}", {r: f"{velocity}*max(min({slope}, {float(max_slope)}), -1)"}, {delta1: loading, delta2: unloading}
    )


def _chosen(sensors: Sequence[str], available: Mapping[str, str]) -> dict[str, str]:
    for sensor in sensors:
        if sensor not in available:
            raise StudyError(f"model.sensors: there is no sensor {sensor!r}{suggest(sensor, available)}")
    return {sensor: available[sensor] for sensor in sensors}


def _oscillator(spring: _Spring, sensors: Sequence[str], resisting: str | None = None) -> Model:
    """One unit mass. An accelerometer on it reads the absolute acceleration."""
    acceleration = f"-({resisting or spring.force + ' + c*v'})"
    return Model(
        ode={"x": "v", "v": f"{acceleration} - ag", **spring.ode},
        outputs=_chosen(sensors, {"x": "x", "v": "v", "a": acceleration}),
        inputs=["ag"],
        identifiable=spring.identifiable,
        constraints=spring.constraints,
        loops={"spring": {"deformation": "x", "force": spring.force}},
    )


def bouc_wen(max_slope: MaxSlope = 10, sensors: Sequence[str] = ("x",)) -> Model:
    """A mass on a smoothly hysteretic spring."""
    return _oscillator(_spring("bouc_wen", "x", "v", "", max_slope), sensors)


def elastoplastic(sensors: Sequence[str] = ("x",)) -> Model:
    """A mass on an elastic, perfectly plastic spring."""
    return _oscillator(_spring("elastoplastic", "x", "v", "", 0), sensors)


def duffing(sensors: Sequence[str] = ("x",)) -> Model:
    """A mass on a spring with a cubic term."""
    return _oscillator(_Spring("k*x + b*x**3"), sensors)


def coulomb(sensors: Sequence[str] = ("x",)) -> Model:
    """A mass on a linear spring, with dry friction."""
    return _oscillator(_Spring("k*x + Fc*sign(v)"), sensors)


def impact(gravity: float = 9.81, sensors: Sequence[str] = ("x",)) -> Model:
    """A weight that bounces on a springy ground.

    x points down from the ground's surface (Chatzis, Chatzi and Triantafyllou 2017, eq. 13).
    """
    contact = "where(x >= 0, k*x + c*v, 0)"
    spring = _Spring(contact, identifiable={"k": "x >= 0", "c": "x >= 0"})
    return _oscillator(spring, sensors, resisting=f"{contact} - {float(gravity)}")


def shear_chain(
    storeys: Annotated[list[Kind], Field(min_length=1, max_length=50)],
    sensors: Sequence[str] | None = None,
    masses: list[Annotated[float, Field(gt=0)]] | None = None,
    max_slope: MaxSlope = 10,
) -> Model:
    """A shear building whose storeys are each linear, Bouc-Wen or elasto-plastic.

    Storeys count from 1 at the ground. By default masses are 1 and every displacement is measured.
    """
    numbers = range(1, len(storeys) + 1)
    masses = masses or [1.0] * len(storeys)
    if len(masses) != len(storeys):
        raise StudyError(f"model.masses: there are {len(masses)} for {len(storeys)} storeys")

    def relative(name: str, storey: int) -> str:
        return f"({name}_{storey} - {name}_{storey - 1})" if storey > 1 else f"{name}_1"

    springs = [
        _spring(kind, relative("x", i), relative("v", i), f"_{i}", max_slope) for i, kind in enumerate(storeys, 1)
    ]
    shears = [f"({spring.force} + c_{i}*{relative('v', i)})" for i, spring in enumerate(springs, 1)] + ["0"]
    ode: dict[str, str] = {}
    available: dict[str, str] = {}
    for i, spring, mass in zip(numbers, springs, masses, strict=True):
        acceleration = f"({shears[i]} - {shears[i - 1]})*{1 / mass}"
        ode |= {f"x_{i}": f"v_{i}", f"v_{i}": f"{acceleration} - ag", **spring.ode}
        available |= {f"x_{i}": f"x_{i}", f"v_{i}": f"v_{i}", f"a_{i}": acceleration}
    return Model(
        ode=ode,
        outputs=_chosen([f"x_{i}" for i in numbers] if sensors is None else sensors, available),
        inputs=["ag"],
        identifiable={name: rule for spring in springs for name, rule in spring.identifiable.items()},
        constraints={name: limit for spring in springs for name, limit in spring.constraints.items()},
        loops={
            f"storey {i}": {"deformation": relative("x", i), "force": spring.force}
            for i, spring in enumerate(springs, 1)
        },
    )


BUILT_IN: dict[str, Callable[..., Model]] = {
    make.__name__: make for make in (bouc_wen, elastoplastic, impact, coulomb, duffing, shear_chain)
} | {name: each.make for name, each in ELEMENTS.items()}
