"""The kernels that a fit launches, all on the model with its parameters fixed."""

from mcstudy.engine.cuda.kernels import Kernel
from mcstudy.engine.filter_code import FilterCode
from mcstudy.engine.program import Program

SIMULATION = FilterCode(name="simulation", header="simulation.hpp", struct="Simulation", residuals=1)
SMOOTH_EKF = FilterCode(name="smooth_ekf", header="smooth_ekf.hpp", struct="SmoothEkf", residuals=2)
READINGS = FilterCode(name="readings", header="readings.hpp", struct="Readings")


def kernels(plain: Program, measured: bool) -> list[Kernel]:
    fits = [Kernel(plain, SIMULATION), Kernel(plain, SMOOTH_EKF)]
    return fits if measured else [*fits, Kernel(plain, READINGS, trace=1)]
