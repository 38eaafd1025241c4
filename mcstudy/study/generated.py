"""A study's model as generated code, through a cache on disk that spares most runs the import of SymPy."""

import hashlib
import importlib.metadata
import json
import os
from contextlib import suppress
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

import mcstudy
from mcstudy.engine.compiler import cache_folder
from mcstudy.engine.program import Program
from mcstudy.study.schema import Spec

Equations = dict[str, Any]  # the arguments of Model, as text


def model_of(spec: Spec, folder: Path) -> tuple[Equations, Program]:
    if spec.model.file is not None:
        # What a Python file gives can change while its text does not.
        return _generate(spec, folder)
    described = [spec.model.model_dump(), list(spec.inputs), list(spec.guess), _bounded(spec), _generator_version()]
    file = cache_folder() / f"{hashlib.sha256(json.dumps(described, default=repr).encode()).hexdigest()[:32]}.json"
    with suppress(OSError, ValueError):
        equations, fields = json.loads(file.read_bytes())
        fields.update({key: tuple(each) for key, each in fields.items() if isinstance(each, list)})
        return equations, Program(**fields)

    equations, program = _generate(spec, folder)
    with suppress(OSError):
        file.parent.mkdir(parents=True, exist_ok=True)
        draft = file.with_suffix(f".{os.urandom(8).hex()}")
        draft.write_text(json.dumps([equations, asdict(program)]), encoding="ascii")
        draft.replace(file)
    return equations, program


def program_for(spec: Spec, equations: Equations) -> Program:
    from mcstudy.engine import codegen

    model = mcstudy.Model(**equations)
    return codegen.generate(model, [name for name in spec.guess if name in model.parameters], _bounded(spec))


def _generate(spec: Spec, folder: Path) -> tuple[Equations, Program]:
    from mcstudy.study.models import build_model

    equations = build_model(spec, folder)._text
    return equations, program_for(spec, equations)


def _bounded(spec: Spec) -> list[str]:
    return [name for name, guess in spec.guess.items() if guess.min is not None or guess.max is not None]


@cache
def _generator_version() -> str:
    """Changes with any code that has a hand in a program."""
    package = Path(mcstudy.__file__).parent
    files = sorted(file for part in ("model", "engine", "study") for file in (package / part).glob("*.py"))
    code = b"".join(file.read_bytes() for file in files)
    return hashlib.sha256(code).hexdigest() + importlib.metadata.version("sympy")
