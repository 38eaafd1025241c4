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
from mcstudy.study.study import Study

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Variable:
    """Its dimensions are the filter, the sweep axes, the realization, and then `inner`."""

    long_name: str
    inner: tuple[str, ...] = ()
    dtype: str = "float64"
    fill: float = math.nan
    attributes: dict[str, Any] = field(default_factory=dict)


def variables(study: Study) -> dict[str, Variable]:
    flags = {
        "flag_values": [int(status) for status in Status],
        "flag_meanings": " ".join(status.name.lower() for status in Status),
    }
    return {
        "estimate": Variable("final estimate", ("quantity",)),
        "std": Variable("final standard deviation", ("quantity",)),
        "log_likelihood": Variable("log-likelihood of the innovations"),
        "failed_step": Variable("sample at which the run failed, or -1", dtype="int32", fill=-1),
        "status": Variable("how the run ended", dtype="int8", fill=0, attributes=flags),
    }


def coordinates(study: Study) -> dict[str, NDArray[Any]]:
    """All but the realizations, which are 0, 1, 2 and so on."""
    return {
        "filter": np.array(study.definition.spec.filters),
        **{axis.key: axis.values for axis in study.definition.sweep.axes},
        "quantity": np.array(study.program_at().quantities),
    }


def bytes_per_run(study: Study) -> int:
    sizes = {name: len(values) for name, values in coordinates(study).items()}
    return sum(
        np.dtype(variable.dtype).itemsize * math.prod(sizes[name] for name in variable.inner)
        for variable in variables(study).values()
    )


def description(study: Study) -> dict[str, Any]:
    """The attributes that say which study this is."""
    return {
        "study": study.definition.as_table(),
        "equations": {str(cell): equations for cell, equations in study.equations.items()},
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
