"""The built-in models. Each is an ordinary `Model`; forces and stiffnesses are per unit mass."""

from collections.abc import Callable

from mcstudy.model.description import Model


def bouc_wen_rate(velocity: str, suffix: str, max_slope: float) -> str:
    """The rate of a Bouc-Wen spring's elastic deformation r (Chatzis and Chatzi 2017, eq. 13).

    A real spring saturates at delta1 |r|^nu = 1, so its slope dr/dx stays between 0 and 1 + delta2 / delta1. An
    estimate or a sigma point can lie far beyond saturation, where the slope grows as |r|^nu and an explicit step
    explodes. Limiting the slope to [-1, max_slope] keeps r' within a multiple of the velocity, which rules that
    out, and leaves the law as it is on and around every real trajectory.
    """
    r, nu, delta1, delta2 = (name + suffix for name in ("r", "nu", "delta1", "delta2"))
    slope = f"1 + where({velocity} * {r} >= 0, -{delta1}, {delta2}) * abs({r})**{nu}"
    return f"{velocity} * max(min({slope}, {max_slope!r}), -1)"


def bouc_wen(max_slope: float = 10) -> Model:
    """A mass on a hysteretic spring and a damper, shaken at its base."""
    return Model(
        ode={"x": "v", "v": "-k*r - c*v - ag", "r": bouc_wen_rate("v", "", max_slope)},
        outputs={"x": "x"},
        inputs=["ag"],
        identifiable={"delta1": "v*r >= 0", "delta2": "v*r < 0"},
    )


BUILT_IN: dict[str, Callable[..., Model]] = {"bouc_wen": bouc_wen}
