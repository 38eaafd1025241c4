"""The faults of simulated sensors, from the keys under each channel to the kernels' rows."""

from mcstudy.engine.program import FAULTS, Program
from mcstudy.engine.state import Floats
from mcstudy.experiment.noise import noise_keys
from mcstudy.experiment.priors import rows
from mcstudy.spec.sweep import Cells
from mcstudy.spec.values import Values


def _key(channel: str, fault: str) -> str:
    return f"{channel}.every" if fault == "every" else f"{channel}.sensor.{fault}"


def faults_of(values: Values) -> tuple[str, ...]:
    """The faults that any channel has."""
    channels = [f"{section}.{name}" for section in ("inputs", "outputs") for name in values.names(section)]
    given = {fault for fault in FAULTS if any(values.gives(_key(channel, fault)) for channel in channels)}
    return tuple(fault for fault in FAULTS if fault.replace("outlier_size", "outlier_share") in given)


def fault_rows(values: Values, program: Program, cells: Cells) -> Floats:
    channels = [key.removesuffix(".std") for key in noise_keys(program)]
    found = [values.numbers(_key(each, fault), cells, FAULTS[fault]) for fault in program.faults for each in channels]
    return rows(found, cells)


def idle_faults(values: Values, program: Program) -> list[str]:
    """Warns of each fault that shapes a noise which its channel does not have."""
    found = []
    for key in noise_keys(program):
        channel, ratio = key.removesuffix(".std"), "noise.input" if key.startswith("inputs.") else "noise.output"
        if values.extent(key if values.gives(key) else ratio, 0)[1] == 0:
            shaping = (_key(channel, each) for each in ("tail_degrees", "correlation_time", "outlier_share"))
            found += [
                f"{each} has no effect, since that channel has no noise" for each in filter(values.gives, shaping)
            ]
    return found
