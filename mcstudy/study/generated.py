"""A study's model as generated code, through a cache on disk that spares most runs the import of SymPy."""

import hashlib
import importlib.metadata
import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any

import mcstudy
from mcstudy.engine.compiler import cache_folder
from mcstudy.engine.program import Program
from mcstudy.portable import disk
from mcstudy.study.definition import Definition

Equations = dict[str, Any]  # the arguments of Model, as text


@dataclass(frozen=True)
class Generated:
    equations: Equations
    program: Program
    plain: Program  # with every parameter fixed: for simulations, and for the likelihood of given parameters


def model_of(definition: Definition, cell: int, folder: Path) -> Generated:
    spec, features = definition.spec_at(cell), _features(definition)
    if spec.model is not None and spec.model.file is not None:
        # What a Python file gives can change while its text does not.
        return _generate(definition, cell, folder)
    source = spec.model_dump(include={"model", "restoring_force"})
    described = [source, list(spec.guess), spec.measured, features, _generator_version()]
    file = cache_folder() / f"{hashlib.sha256(json.dumps(described, default=repr).encode()).hexdigest()[:32]}.json"
    with suppress(OSError, ValueError):
        equations, *programs = json.loads(file.read_bytes()).values()
        for fields in programs:
            fields.update({key: tuple(each) for key, each in fields.items() if isinstance(each, list)})
        return Generated(equations, *(Program(**fields) for fields in programs))

    generated = _generate(definition, cell, folder)
    with suppress(OSError):
        file.parent.mkdir(parents=True, exist_ok=True)
        with disk.drafting(file) as draft:
            draft.write_text(json.dumps(asdict(generated)), encoding="ascii")
    return generated


def from_equations(definition: Definition, cell: int, equations: Equations) -> Generated:
    from mcstudy.engine.codegen import Features, generate

    spec, model, features = definition.spec_at(cell), mcstudy.Model(**equations), Features(**_features(definition))
    estimated, true_model = [name for name in spec.guess if name in model.parameters], model
    if spec.restoring_force is not None:
        from mcstudy.restoring_force import models

        estimated, true_model = models.estimated(spec.restoring_force), models.true_model(spec) or model
    plain = generate(true_model, [], Features(features.bounded, interpolation=features.interpolation))
    return Generated(equations, generate(model, estimated, features), plain)


def _generate(definition: Definition, cell: int, folder: Path) -> Generated:
    from mcstudy.restoring_force.models import observer_model
    from mcstudy.study.models import build_model

    spec = definition.spec_at(cell)
    model = build_model(spec, folder) if spec.restoring_force is None else observer_model(spec)
    return from_equations(definition, cell, model._text)


def _features(definition: Definition) -> dict[str, Any]:
    spec = definition.spec
    stiffnesses = [] if spec.restoring_force is None else spec.restoring_force.names("s")
    return {
        "bounded": [name for name in spec.guess if definition.is_bounded(name)] + stiffnesses,
        "logged": [name for name in spec.guess if definition.in_logs(name)],
        "interpolation": {name: source.interpolation for name, source in spec.inputs.items()},
        "truncates": spec.filter.bounds == "truncate" or spec.restoring_force is not None,
        "precision": spec.filter.precision,
        "keeps_root": spec.filter.precision == "float32"
        or any(spec.kind(name).endswith("srukf") for name in spec.filters),
        "most_stacked": max(
            int(definition.tuning(name, "count").max()) if spec.kind(name) == "lookahead_ukf" else 1
            for name in spec.filters
        ),
    }


@cache
def _generator_version() -> str:
    """Changes with any of the package's code, since a list of what has a hand in a program would fall behind."""
    code = b"".join(file.read_bytes() for file in sorted(Path(mcstudy.__file__).parent.rglob("*.py")))
    return hashlib.sha256(code).hexdigest() + importlib.metadata.version("sympy")
