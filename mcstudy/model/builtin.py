"""The built-in models. Each is an ordinary `Model`; forces and stiffnesses are per unit mass."""

from collections.abc import Callable

from mcstudy.model.description import Model


def bouc_wen_rate(velocity: str, suffix: str = "") -> str:
    """The rate of a Bouc-Wen spring's elastic deformation r (Chatzis and Chatzi 2017, eq. 13).

    A real spring saturates at delta1 |r|^nu = 1, but an estimate or a sigma point can lie far beyond, where the
    law pulls r back too fast for any explicit step. So |r|^nu stops growing at delta1 |r|^nu = 2. There r
    relaxes as fast as the spring is stretched, and no real trajectory is changed.
    """
    r, nu, delta1, delta2 = (name + suffix for name in ("r", "nu", "delta1", "delta2"))
    power = f"abs({r})**{nu}"
    limited = f"{power} / max(1, {delta1} * {power} / 2)"
    return f"{velocity} * (1 + where({velocity} * {r} >= 0, -{delta1}, {delta2}) * {limited})"


def bouc_wen() -> Model:
    """A mass on a hysteretic spring and a damper, shaken at its base."""
    return Model(
        ode={"x": "v", "v": "-k*r - c*v - ag", "r": bouc_wen_rate("v")},
        outputs={"x": "x"},
        inputs=["ag"],
        identifiable={"delta1": "v*r >= 0", "delta2": "v*r < 0"},
    )


BUILT_IN: dict[str, Callable[..., Model]] = {"bouc_wen": bouc_wen}
