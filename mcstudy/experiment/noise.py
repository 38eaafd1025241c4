"""The noise on each channel: what is added to simulated data, and what the filters are told (R, and the inputs' Q)."""

from mcstudy.engine.program import Program
from mcstudy.engine.state import Floats
from mcstudy.experiment.priors import rows
from mcstudy.spec.sweep import Cells
from mcstudy.spec.values import Values


def noise_keys(program: Program) -> list[str]:
    """The key of each channel's std, in the order of the kernels' rows."""
    return [f"inputs.{name}.std" for name in program.inputs] + [f"outputs.{name}.std" for name in program.outputs]


def assumed_key(key: str) -> str:
    return f"{key.removesuffix('std')}assumed_std"


def noise_of(values: Values, program: Program, cells: Cells, rms: Floats) -> tuple[Floats, Floats]:
    """Gives the true and the assumed std, by channel and cell. Noise ratios refer to `rms`, which is laid out alike."""
    true, assumed = [], []
    for key, size in zip(noise_keys(program), rms, strict=True):
        kind = "input" if key.startswith("inputs.") else "output"
        ratio = values.numbers(f"noise.{kind}", cells, 0.0)
        assumed_ratio = values.numbers(f"noise.assumed_{kind}", cells, ratio)
        true.append(values.numbers(key, cells, ratio * size))
        assumed.append(values.numbers(assumed_key(key), cells, values.numbers(key, cells, assumed_ratio * size)))
    return rows(true, cells), rows(assumed, cells)
