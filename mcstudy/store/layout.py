"""The variables, coordinates and attributes of a store. docs/store.md is the same, for readers."""

import hashlib
import importlib.metadata
import json
import math
import platform
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

import mcstudy
from mcstudy.engine.status import Status
from mcstudy.study.force_schema import STRETCHES, RestoringForce
from mcstudy.study.study import Study

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Variable:
    """Its dimensions are the filter, the sweep axes, `along`, and then `inner`."""

    long_name: str
    inner: tuple[str, ...] = ()
    dtype: str = "float64"
    fill: float = math.nan
    attributes: dict[str, Any] = field(default_factory=dict)
    along: str = "realization"


def variables(study: Study) -> dict[str, Variable]:
    flags = {
        "flag_values": [int(status) for status in Status],
        "flag_meanings": " ".join(status.name.lower() for status in Status),
    }
    found = {
        "estimate": Variable("final estimate", ("quantity",)),
        "std": Variable("final standard deviation", ("quantity",)),
        "log_likelihood": Variable("log-likelihood of the innovations"),
        "chi_square": Variable("NIS and NEES, summed, with their degrees of freedom", ("statistic",)),
        "failed_step": Variable("sample at which the run failed, or -1", dtype="int32", fill=-1),
        "status": Variable("how the run ended", dtype="int8", fill=0, attributes=flags),
    }
    if study.definition.most_passes > 1:
        found |= {
            "passes": Variable("passes that the run took", dtype="int16", fill=0),
            "pass_estimate": Variable("estimate at the end of a pass", ("pass_number", "quantity")),
            "pass_std": Variable("standard deviation at the end of a pass", ("pass_number", "quantity")),
            "pass_log_likelihood": Variable("log-likelihood of a pass", ("pass_number",)),
        }
    if study.definition.spec.identify is not None:
        found["starts_agreeing"] = Variable("starts that ended on the estimate", dtype="int16", fill=0)
    if study.definition.spec.filter.initial_state is not None:
        found["initial_estimate"] = Variable("prior mean, with the states as the smoother found them", ("quantity",))
    if (forces := study.definition.spec.restoring_force) is not None and forces.fits:
        found |= _force_variables(forces)
    if study.definition.spec.history is not None:
        along = "history_realization"
        found["history_estimate"] = Variable("estimate", ("time", "quantity"), along=along)
        found["history_std"] = Variable("standard deviation", ("time", "quantity"), along=along)
        if study.program_at().switches:
            meaning = "1 where the condition holds, 0 where not, -1 after a failure"
            found["history_branch"] = Variable(meaning, ("time", "switch"), "int8", -1, along=along)
    return found


def _force_variables(forces: RestoringForce) -> dict[str, Variable]:
    found = {
        "z": Variable("deformation at each node", ("element", "node")),
        "v": Variable("rate of deformation at each node", ("element", "node")),
        "synchronised": Variable("share of the samples that were kept"),
        "convergence": Variable("mean square error over that of the signal", ("stretch", "residual")),
        "natural_frequency": Variable("of the linearised result, in cycles per unit time", ("mode",)),
        "damping_ratio": Variable("of the linearised result", ("mode",)),
    }
    for part in forces.parts:
        inner = ("element", "node", "v_node") if part == "surface" else ("element", "node")
        found |= {part: Variable(f"{part} force", inner), f"{part}_std": Variable(f"std of the {part} force", inner)}
    if forces.scored:
        found["force_error"] = Variable("RMS error over the RMS of the true force", ("force",))
    return found


def coordinates(study: Study) -> dict[str, NDArray[Any]]:
    """All but the realizations, which are 0, 1, 2 and so on."""
    definition, program = study.definition, study.program_at()
    found = {
        "filter": np.array(definition.spec.filters),
        **{axis.key: axis.values for axis in definition.sweep.axes},
        "quantity": np.array(program.quantities),
        "statistic": np.array(["nis", "nis_degrees", "nees", "nees_degrees"]),
    }
    if (forces := definition.spec.restoring_force) is not None and forces.fits:
        elements, nodes = np.arange(1, forces.size + 1), np.arange(forces.node_count)
        found |= {
            "element": elements,
            "mode": elements,
            "node": nodes,
            "stretch": (np.arange(STRETCHES) + 0.5) / STRETCHES,
        }
        found["residual"] = np.array(["measurement", "prediction", "synchronisation"])
        found |= {"v_node": nodes} if forces.fit == "surface" else {}
        found |= {"force": np.array(forces.scored)} if forces.scored else {}
    if definition.most_passes > 1:
        found["pass_number"] = np.arange(1, definition.most_passes + 1)
    if definition.spec.history is not None:
        found["history_realization"] = np.array(definition.spec.history.chosen)
        found["time"] = study.experiment_at().grid.times[study.history_samples()]
        if program.switches:
            found["switch"] = np.array(program.switches)
    return found


def bytes_per_run(study: Study, along: str = "realization") -> int:
    """Of its results, or with `along` set to history_realization, of its history."""
    sizes = {name: len(values) for name, values in coordinates(study).items()}
    return sum(
        np.dtype(variable.dtype).itemsize * math.prod(sizes[name] for name in variable.inner)
        for variable in variables(study).values()
        if variable.along == along
    )


def store_bytes(study: Study) -> int:
    """Before compression, which gains little."""
    definition, history = study.definition, study.definition.spec.history
    histories = definition.runs // definition.spec.realizations * (len(history.chosen) if history else 0)
    return definition.runs * bytes_per_run(study) + histories * bytes_per_run(study, "history_realization")


def description(study: Study) -> dict[str, Any]:
    """The attributes that say which study this is."""
    return {
        "study": study.definition.as_table(),
        "equations": {str(cell): model.equations for cell, model in study.models.items()},
        "input_hashes": {key: signal.digest() for key, signal in study.data.items()},
    }


def attributes(study: Study, backend: str) -> dict[str, Any]:
    packages = {name: importlib.metadata.version(name) for name in ("numpy", "zarr", "distributed", "ziglang")}
    return {
        "format_version": FORMAT_VERSION,
        "name": study.name,
        **description(study),
        "states": list(study.program_at().states),
        "versions": {"mcstudy": mcstudy.__version__, "python": platform.python_version(), **packages},
        "computed_with": [computed_with(backend)],
    }


def computed_with(backend: str) -> str:
    return f"mcstudy {mcstudy.__version__} on {backend}"


def fingerprint(attributes: dict[str, Any], block: tuple[int, ...]) -> str:
    """Equal for two stores only if a chunk of one is right for the other."""
    described = [attributes[key] for key in ("study", "equations", "input_hashes")]
    return hashlib.sha256(json.dumps([described, block]).encode()).hexdigest()
