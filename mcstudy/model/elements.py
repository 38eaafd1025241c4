"""Built-in force elements, driven by their displacement x and its rate v, with default ranges."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from mcstudy.model.description import Model

Ranges = dict[str, tuple[float, float]]


class Extent(NamedTuple):
    """The size of a force-displacement test."""

    displacement: float  # half its range
    force: float  # nearly the largest
    speed: float  # likewise
    energy: float  # the work done


def _element(force: str, **tables: Any) -> "Model":
    from mcstudy.model.description import Model

    loops = {"element": {"deformation": "x", "force": force}}
    return Model(inputs=["x", "v"], outputs={"F": force}, loops=loops, **tables)


# As in the oscillator, the slope is limited so that a wild guess cannot explode. While |z| <= 1 it is never reached.
def _slope(strength: str) -> str:
    return f"max(min(1 - {strength}where(v*z >= 0, 1, 1 - 2*beta)*abs(z)**n, 100), -1)"


_HYSTERETIC_FORCE = "alpha*k*x + (1 - alpha)*Fy*z"


def bouc_wen_element() -> "Model":
    """A smoothly hysteretic element, driven by its displacement.

    Wen (1976), with z in units of the yield displacement Fy / k, so that gamma is 1 - beta.
    """
    return _element(_HYSTERETIC_FORCE, ode={"z": f"k/Fy*v*{_slope('')}"})


def bwbn_element() -> "Model":
    """A Bouc-Wen-Baber-Noori element, which degrades and pinches as it dissipates energy.

    Baber and Noori (1985), with the pinching function of Foliente (1995).
    """
    definitions = {
        "spent": "max(energy, 0)",
        "nu": "1 + delta_nu*spent",
        "eta": "1 + delta_eta*spent",
        "zeta1": "zeta*(1 - exp(-p*spent))",
        "zeta2": "(psi + delta_psi*spent)*(lam + zeta1)",
        "h": "1 - zeta1*exp(-((where(v >= 0, z, -z) - q*abs(nu)**(-1/n))/zeta2)**2)",
    }
    ode = {"z": f"k/Fy*v*h*{_slope('nu*')}/eta", "energy": "(1 - alpha)*Fy*z*v"}
    return _element(_HYSTERETIC_FORCE, ode=ode, definitions=definitions)


def dahl_element() -> "Model":
    """Dahl's friction with a viscous term, driven by its displacement over time."""
    return _element("f + sigma2*v", ode={"f": "sigma0*(v - abs(v)*f/Fc)"})


def lugre_element() -> "Model":
    """LuGre friction, driven by its displacement over time.

    Canudas de Wit, Olsson, Astrom and Lischinsky (1995), with the bristles' force f as the state.
    """
    definitions = {"bending": "v - abs(v)*f/(Fc + (Fs - Fc)*exp(-(v/vs)**2))"}
    return _element("f + sigma1*bending + sigma2*v", ode={"f": "sigma0*bending"}, definitions=definitions)


def _bouc_wen_ranges(test: Extent) -> Ranges:
    secant = test.force / test.displacement
    return {
        "z": (-1, 1),
        "k": (0.5 * secant, 200 * secant),
        "Fy": (0.05 * test.force, 5 * test.force),
        "alpha": (-0.2, 0.9),
        "n": (0.3, 20),
        "beta": (0.02, 20),
    }


def _bwbn_ranges(test: Extent) -> Ranges:
    return _bouc_wen_ranges(test) | {
        "delta_nu": (0, 20 / test.energy),
        "delta_eta": (0, 20 / test.energy),
        "zeta": (0, 0.999),
        "p": (0.3 / test.energy, 3000 / test.energy),
        "q": (-0.2, 0.6),
        "psi": (0.01, 3),
        "delta_psi": (0, 5 / test.energy),
        "lam": (0.01, 3),
    }


def _dahl_ranges(test: Extent) -> Ranges:
    secant, viscous = test.force / test.displacement, test.force / test.speed
    return {
        "f": (-2 * test.force, 2 * test.force),
        "sigma0": (0.5 * secant, 1000 * secant),
        "Fc": (0.05 * test.force, 3 * test.force),
        "sigma2": (-0.5 * viscous, 1.5 * viscous),
    }


def _lugre_ranges(test: Extent) -> Ranges:
    dahl = _dahl_ranges(test)
    return dahl | {
        "Fs": dahl["Fc"],
        "vs": (0.001 * test.speed, test.speed),
        "sigma1": (0, 10 * test.force / test.speed),
    }


class Element(NamedTuple):
    make: Callable[[], "Model"]
    ranges: Callable[[Extent], Ranges]  # of its parameters, and of its initial state
    needs_time: bool
    begins_at: dict[str, float] = {}  # the states that are known


ELEMENTS = {
    each.make.__name__: each
    for each in (
        Element(bouc_wen_element, _bouc_wen_ranges, needs_time=False),
        Element(bwbn_element, _bwbn_ranges, needs_time=False, begins_at={"energy": 0.0}),
        Element(dahl_element, _dahl_ranges, needs_time=True),
        Element(lugre_element, _lugre_ranges, needs_time=True),
    )
}
