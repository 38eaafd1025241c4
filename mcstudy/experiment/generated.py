"""A model as generated code, through a cache on disk that spares most runs the import of SymPy."""

import hashlib
import importlib.metadata
import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import mcstudy
from mcstudy.engine.compiler import cache_folder
from mcstudy.engine.program import Features, Program
from mcstudy.experiment.correlations import pairs
from mcstudy.portable import disk
from mcstudy.signals.interpolation import BEND_TERMS
from mcstudy.spec.schema import ModelSection
from mcstudy.spec.values import Values

if TYPE_CHECKING:
    from mcstudy.model.description import Model

Equations = dict[str, Any]  # the arguments of Model, as text


@dataclass(frozen=True)
class Generated:
    equations: Equations
    program: Program
    plain: Program  # with every parameter fixed: for simulations, and for the likelihood of given parameters


class ModelSource(Protocol):
    """Where the equations of one cell come from."""

    def identity(self) -> Any:
        """Plain data that decides all three answers below, or None if nothing does."""

    def believed(self) -> "Model":
        """The model that the filters run."""

    def estimated(self, believed: "Model") -> Sequence[str]:
        """Its parameters that are estimated, in order."""

    def true(self) -> "Model | None":
        """The model that simulates the data, if that is another."""


@dataclass(frozen=True)
class WrittenModel:
    """The source of a model that the user names, loads or spells out."""

    section: ModelSection
    values: Values
    folder: Path = Path()

    def identity(self) -> Any:
        # What a Python file gives can change while its text does not.
        if self.section.file is not None:
            return None
        return [self.section.model_dump(), self.values.names("inputs"), self.values.names("guess")]

    def believed(self) -> "Model":
        from mcstudy.experiment.models import build_model

        return build_model(self.section, self.values.names("inputs"), self.folder)

    def estimated(self, believed: "Model") -> Sequence[str]:
        return [name for name in self.values.names("guess") if name in believed.parameters]

    def true(self) -> None:
        return None


def stated_features(values: Values) -> Features:
    """What the keys themselves ask to have compiled, in any cell and whatever the estimator."""
    kinds = {name: values.interpolation(name) for name in values.names("inputs")}
    float32 = values.get("filter.precision") == "float32"

    def outputs_with(*keys: str) -> tuple[str, ...]:
        return tuple(
            name for name in values.names("outputs") if any(values.gives(f"outputs.{name}.{key}") for key in keys)
        )

    return Features(
        wrapped=outputs_with("wrap"),
        varying_stds=outputs_with("std_column", "std_values"),
        correlated_outputs=bool(pairs(values, "outputs")),
        correlated_drift=tuple(dict.fromkeys(name for pair in pairs(values, "drift").values() for name in pair)),
        bounded=tuple(name for name in values.names("guess") if values.is_bounded(name)),
        logged=tuple(name for name in values.names("guess") if values.get(f"guess.{name}.log")),
        held=tuple(name for name, kind in kinds.items() if kind == "hold"),
        own_names=tuple(name for name in ("t", "pi") if name in (*values.names("truth"), *values.names("guess"))),
        bend_terms=BEND_TERMS * ("band-limited" in kinds.values()),
        truncates=values.get("filter.bounds") == "truncate",
        # In float32 every filter takes the square-root form.
        keeps_root=float32,
        float32=float32,
    )


def generate(source: ModelSource, features: Features) -> Generated:
    if (identity := source.identity()) is None:
        return from_equations(source, features, source.believed()._text)
    described = json.dumps([identity, asdict(features), _generator_version()], default=repr)
    file = cache_folder() / f"{hashlib.sha256(described.encode()).hexdigest()[:32]}.json"
    with suppress(OSError, ValueError):
        equations, *programs = json.loads(file.read_bytes()).values()
        for fields in programs:
            fields.update({key: tuple(each) for key, each in fields.items() if isinstance(each, list)})
        return Generated(equations, *(Program(**fields) for fields in programs))

    generated = from_equations(source, features, source.believed()._text)
    with suppress(OSError):
        file.parent.mkdir(parents=True, exist_ok=True)
        with disk.drafting(file) as draft:
            draft.write_text(json.dumps(asdict(generated)), encoding="ascii")
    return generated


def from_equations(source: ModelSource, features: Features, equations: Equations) -> Generated:
    """Generates from equations as a store keeps them, so that a replay gets the same code and needs no file."""
    from mcstudy.engine import codegen
    from mcstudy.model.description import Model

    model = Model(**equations)
    plain = replace(features, logged=(), most_stacked=1, truncates=False, keeps_root=False, float32=False)
    program = codegen.generate(model, source.estimated(model), features)
    return Generated(equations, program, codegen.generate(source.true() or model, [], plain))


@cache
def _generator_version() -> str:
    """Changes with any of the package's code, since a list of what has a hand in a program would fall behind."""
    code = b"".join(file.read_bytes() for file in sorted(Path(mcstudy.__file__).parent.rglob("*.py")))
    return hashlib.sha256(code).hexdigest() + importlib.metadata.version("sympy")
