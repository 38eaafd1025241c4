"""Checks that the sections of a study agree with its model and with each other, in every cell."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from mcstudy.engine.program import Program
from mcstudy.errors import StudyError, suggest
from mcstudy.study.definition import Definition
from mcstudy.study.sampling import shapes_grid
from mcstudy.study.schema import Spec

MAX_QUANTITIES = 100
MAX_STACKED = 128
MAX_CELLS = 10**7
MAX_REALIZATIONS = 5 * 10**7
MAX_RUNS = 10**9


def check_size(definition: Definition) -> None:
    for count, limit, what in (
        (definition.runs, MAX_RUNS, "runs"),
        (definition.sweep.size, MAX_CELLS, "sweep cells"),
        (definition.spec.realizations, MAX_REALIZATIONS, "realizations"),
    ):
        if count > limit:
            raise StudyError(f"the study has {count:,} {what}; the limit is {limit:,}")


def check(definition: Definition, programs: Sequence[Program]) -> None:
    spec, model = definition.spec, programs[0]
    if len({(each.variables, len(each.switches)) for each in programs}) > 1:
        raise StudyError("sweep: a model's option that changes its states or parameters cannot be an axis")
    outputs = list(dict.fromkeys(name for each in programs for name in each.outputs))
    _check_channels(spec, model, outputs)
    if spec.restoring_force is None:
        _check_values(spec, model)
    for name in spec.filters:
        _check_tuning(definition, name, len(outputs), len(model.quantities))
    quantities = len(model.quantities)
    if quantities > MAX_QUANTITIES:
        raise StudyError(f"the study estimates {quantities} quantities; the limit is {MAX_QUANTITIES}")
    for name in spec.guess:
        _check_guess(definition, model, name)
        _check_bounds(definition, f"guess.{name}")
    _check_score(spec, model)
    _check_history(definition)
    if spec.identify is not None:
        _check_identify(definition, model)


def _check_known(section: str, names: Iterable[str], known: Sequence[str], kind: str) -> None:
    for name in names:
        if name not in known:
            raise StudyError(f"{section}.{name}: the model has no {kind} {name!r}{suggest(name, known)}")


def _check_channels(spec: Spec, model: Program, outputs: list[str]) -> None:
    _check_known("inputs", spec.inputs, model.inputs, "input")
    _check_known("outputs", spec.outputs, outputs, "output")
    for name in model.inputs:
        if name not in spec.inputs:
            raise StudyError(f"inputs.{name}: the model needs this input; give it a record, a file or a signal")
    for name in outputs if spec.measured else ():
        if name not in spec.outputs or not spec.outputs[name].is_data:
            raise StudyError(f"outputs.{name}: needs a file, since other outputs are measured")


def _check_tuning(definition: Definition, name: str, outputs: int, quantities: int) -> None:
    kind, table = definition.spec.kind(name), f"variants.{name}" if name in definition.spec.variants else "filter"
    alpha, beta, kappa, count = (definition.tuning(name, key) for key in ("alpha", "beta", "kappa", "count"))
    if kappa.min() <= -quantities:
        raise StudyError(f"{table}.kappa: should be above -{quantities}, the number of quantities, not {kappa.min():g}")
    in_float32 = definition.spec.filter.precision == "float32" and kind.endswith("ukf")
    if (kind.endswith("srukf") or in_float32) and np.any(beta < alpha**2):
        needy = "float32" if in_float32 else "a square-root filter"
        raise StudyError(f"{table}.beta: {needy} needs it to be alpha^2 or more")
    if kind == "lookahead_ukf" and (stacked := outputs * int(count.max())) > MAX_STACKED:
        raise StudyError(f"{table}.count: an update would stack {stacked} measurements; the limit is {MAX_STACKED}")


def _check_values(spec: Spec, model: Program) -> None:
    for section, names in (("truth", spec.truth), ("guess", spec.guess)):
        _check_known(section, names, model.states + model.parameters, "state or parameter")

    for name in model.parameters:
        if name not in spec.truth and name not in spec.guess:
            hint = suggest(name, [*model.states, *model.inputs, *spec.truth, *spec.guess])
            raise StudyError(
                f"the equations use {name!r}, which has no value under truth or guess"
                + (hint if hint.endswith("?") else "")
            )
        if name not in spec.truth and not spec.measured:
            raise StudyError(f"truth.{name}: needed to simulate the data, since no output comes from a file")


def _check_guess(definition: Definition, model: Program, name: str) -> None:
    guess, key = definition.spec.guess[name], f"guess.{name}"
    if guess.is_range and definition.spec.identify is None:
        raise StudyError(f"{key}: a range alone needs mcstudy identify, or an [identify] table; else give mean and std")
    for part in ("mean", "std"):
        if getattr(guess, part) is None and not guess.is_range:
            raise StudyError(f"{key}.{part}: this key is required")
    if guess.log and name in model.states:
        raise StudyError(f"{key}.log: only a parameter can be estimated in logs")
    part = "min" if guess.is_range else "mean"
    if name in model.logged and definition.extent(f"{key}.{part}", 1)[0] <= 0:
        raise StudyError(f"{key}: to be estimated in logs, its {part} must be above 0")


def _check_bounds(definition: Definition, key: str) -> None:
    cells = definition.sweep.distinct(lambda swept: swept in (f"{key}.min", f"{key}.mean", f"{key}.max"))
    defaults = {"min": -math.inf, "mean": math.nan, "max": math.inf}
    values = {part: definition.numbers(f"{key}.{part}", cells, default) for part, default in defaults.items()}
    for part, side, bound in (("min", "above", "max"), ("mean", "below", "min"), ("mean", "above", "max")):
        wrong = values[part] > values[bound] if side == "above" else values[part] < values[bound]
        if wrong.any():
            raise StudyError(f"{key}: {part} {values[part][wrong][0]:g} is {side} {bound} {values[bound][wrong][0]:g}")


def _check_score(spec: Spec, model: Program) -> None:
    scorable = [name for name in model.estimated if name in spec.truth]
    scorable += [] if spec.restoring_force is None else spec.restoring_force.scored
    for name in spec.score.parameters or ():
        if name not in scorable:
            raise StudyError(
                f"score.parameters: {name!r} is not a parameter with both a guess and a truth{suggest(name, scorable)}"
            )


def _check_history(definition: Definition) -> None:
    spec = definition.spec
    if spec.history is None:
        return
    if spec.history.chosen[-1] >= spec.realizations:
        raise StudyError(f"history.realizations: the study has only {spec.realizations:,}, counted from 0")
    for key in definition.sweep.swept:
        if shapes_grid(key) and key != "time.substeps":
            raise StudyError(
                f"history: all cells must share their times, so {key} cannot be an axis; use mcstudy replay"
            )


def _check_identify(definition: Definition, model: Program) -> None:
    if not model.estimated:
        raise StudyError("identify: there is no parameter to identify; list some under guess")
    if definition.most_passes > 1:
        raise StudyError("filter.passes: an identification has its own; set identify.passes")
    allowed = noise_keys(model) + [f"guess.{name}.drift" for name in model.states]
    for key in chosen_noise(definition, model):
        if key not in allowed:
            raise StudyError(f"identify.noise: {key!r} is not a noise setting{suggest(key, allowed)}")
        if key.endswith(".drift") and definition.extent(key, 0)[0] == 0:
            raise StudyError(f"identify.noise: give {key} a value above 0 for the search to start from")


def _assumed(key: str) -> str:
    return f"{key.removesuffix('std')}assumed_std"


def noise_keys(model: Program) -> list[str]:
    return [f"inputs.{name}.std" for name in model.inputs] + [f"outputs.{name}.std" for name in model.outputs]


def chosen_noise(definition: Definition, model: Program) -> list[str]:
    """The settings that an identification chooses by likelihood: by default, those the study leaves open."""
    identify = definition.spec.identify
    if identify is None or identify.noise is not None:
        return [] if identify is None else list(dict.fromkeys(identify.noise or []))
    stated = {"inputs": definition.gives("noise.assumed_input"), "outputs": definition.gives("noise.assumed_output")}
    return [
        key
        for key in noise_keys(model)
        if not any(map(definition.gives, (key, _assumed(key)))) and not stated[key.split(".")[0]]
    ]


def cautions(definition: Definition, model: Program) -> list[str]:
    """What is allowed, yet probably not meant."""
    spec, found = definition.spec, []
    outputs = [f"outputs.{name}.std" for name in model.outputs]
    for kind, channels in (("input", [f"inputs.{name}.std" for name in model.inputs]), ("output", outputs)):
        for key in (f"noise.{kind}", f"noise.assumed_{kind}"):
            if definition.extent(key, 0)[1] > 0 and all(map(definition.gives, channels)):
                found.append(f"{key} has no effect: it applies to {kind}s with no std, and there are none")

    if spec.restoring_force is not None:
        # It finds the noise from the data.
        outputs = []
    ratio = "noise.assumed_output" if definition.gives("noise.assumed_output") else "noise.output"
    if any(
        definition.extent(next(filter(definition.gives, (_assumed(key), key, ratio))), 0)[0] == 0
        for key in outputs
        if key not in chosen_noise(definition, model)
    ):
        found.append(
            "the filters are told that an output has no noise, which few nonlinear problems survive; "
            "consider noise.assumed_output or outputs.NAME.std"
        )
    if spec.measured and spec.realizations > 1:
        found.append("measured data gets no added noise, so all realizations are the same")
    return found
