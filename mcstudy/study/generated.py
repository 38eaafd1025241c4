"""A study's model as generated code, through a cache on disk that spares most runs the import of SymPy."""

import hashlib
import importlib.metadata
import json
import os
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any

import mcstudy
from mcstudy.engine.compiler import cache_folder
from mcstudy.engine.program import Program
from mcstudy.study.schema import Spec

Equations = dict[str, Any]  # the arguments of Model, as text


@dataclass(frozen=True)
class Generated:
    equations: Equations
    program: Program
    plain: Program  # with every parameter fixed: for simulations, and for the likelihood of given parameters


def model_of(spec: Spec, folder: Path) -> Generated:
    if spec.model.file is not None:
        # What a Python file gives can change while its text does not.
        return _generate(spec, folder)
    described = [spec.model.model_dump(), list(spec.guess), _options(spec), _generator_version()]
    file = cache_folder() / f"{hashlib.sha256(json.dumps(described, default=repr).encode()).hexdigest()[:32]}.json"
    with suppress(OSError, ValueError):
        equations, *programs = json.loads(file.read_bytes()).values()
        for fields in programs:
            fields.update({key: tuple(each) for key, each in fields.items() if isinstance(each, list)})
        return Generated(equations, *(Program(**fields) for fields in programs))

    generated = _generate(spec, folder)
    with suppress(OSError):
        file.parent.mkdir(parents=True, exist_ok=True)
        draft = file.with_suffix(f".{os.urandom(8).hex()}")
        draft.write_text(json.dumps(asdict(generated)), encoding="ascii")
        draft.replace(file)
    return generated


def from_equations(spec: Spec, equations: Equations) -> Generated:
    from mcstudy.engine import codegen

    model, options = mcstudy.Model(**equations), _options(spec)
    estimated = [name for name in spec.guess if name in model.parameters]
    logged = [name for name in options["logged"] if name in estimated]
    program = codegen.generate(model, estimated, options["bounded"], logged, options["interpolation"])
    return Generated(equations, program, codegen.generate(model, [], options["bounded"], [], options["interpolation"]))


def _generate(spec: Spec, folder: Path) -> Generated:
    from mcstudy.study.models import build_model

    return from_equations(spec, build_model(spec, folder)._text)


def _options(spec: Spec) -> dict[str, Any]:
    return {
        "bounded": [name for name, guess in spec.guess.items() if guess.min is not None or guess.max is not None],
        "logged": [name for name in spec.guess if spec.in_logs(name)],
        "interpolation": {name: source.interpolation for name, source in spec.inputs.items()},
    }


@cache
def _generator_version() -> str:
    """Changes with any code that has a hand in a program."""
    package = Path(mcstudy.__file__).parent
    files = sorted(file for part in ("model", "engine", "signals", "study") for file in (package / part).glob("*.py"))
    code = b"".join(file.read_bytes() for file in files)
    return hashlib.sha256(code).hexdigest() + importlib.metadata.version("sympy")
