"""Kernels for Windows and for AArch64 are run, and must give this machine's bits. Those for macOS must link."""

from ctypes import c_double, c_int, c_longlong

import numpy as np
import pytest

from mcstudy.engine import compiler, cpu, simulation, sources, tables
from mcstudy.engine.state import FilterState
from mcstudy.engine.status import Status
from mcstudy.estimators.kalman.filters import FILTERS
from mcstudy.experiment.runs import batches
from tests.portable.machines import call_here
from tests.support.studies import build, chain, decay, every_run, short_bouc_wen

slow = pytest.mark.slow


def spring(name, precision="float64"):
    """A Bouc-Wen spring: powers, bounds, and rules for the D-filters."""
    looking_ahead = {"filter__count": 2, "filter__window": 4} if name == "lookahead_ukf" else {}
    table = short_bouc_wen(filters=[name], realizations=16, filter__precision=precision, **looking_ahead)
    return table | {"guess": {name: table["guess"][name] for name in ("k", "nu")}, "score": {}}


def launch(table, lanes, traced=False):
    """The source and the arguments of a launch over a whole study, and the two of them that it should change."""
    study, (name,) = build(table), table["filters"]
    ((_, runs),) = batches(study, *every_run(study))
    batch, expected = runs.batch, runs.prior.take(np.arange(runs.batch.runs))
    shape = (batch.samples, tables.trace(batch.program, smoothing=True).rows, batch.runs)
    trace, expected_trace = (np.zeros(shape), np.zeros(shape)) if traced else (None, None)
    cpu.advance(FILTERS[name], batch, expected, 0, batch.samples, expected_trace)
    assert np.mean(expected.status == Status.OK) > 0.5
    assert len(np.unique(expected.mean[0])) > batch.runs / 2

    lanes *= 2 if batch.program.precision == "float32" else 1
    source = sources.filter_source(batch.program, FILTERS[name], "cpu", lanes, batch.trace_level(FILTERS[name], trace))
    arrays = batch.kernel_arrays(runs.prior, trace)
    counts = map(c_int, (batch.samples, 0, 0, batch.samples, batch.substeps))
    return source, [*arrays, c_longlong(batch.runs), *counts, c_double(batch.dt)], (expected.table, expected_trace)


def assert_same_bits(machine, table, traced=False):
    source, arguments, (state, trace) = launch(table, machine.lanes, traced)
    machine.call(source, "advance", arguments)
    np.testing.assert_array_equal(arguments[1], state)
    if traced:
        np.testing.assert_array_equal(arguments[6], trace)


def test_a_small_filter(machine):
    assert_same_bits(machine, decay(filters=["ekf"], realizations=16))


@slow
@pytest.mark.parametrize("precision", ["float64", "float32"])
@pytest.mark.parametrize("name", FILTERS)
def test_every_filter(machine, name, precision):
    assert_same_bits(machine, spring(name, precision))


@slow
def test_float32_flushes_subnormal_numbers(machine):
    table = decay(filters=["ekf"], realizations=16, filter__precision="float32")
    source, arguments, _ = launch(table, machine.lanes)
    state = FilterState(build(table).program_at(), arguments[1])
    state.mean[0], state.covariance[:] = 2e-38, 0
    machine.call(source, "advance", arguments)
    # The decay stops where its steps become subnormal. It would otherwise end far below the least normal number.
    assert np.all(state.status == Status.OK)
    assert np.all((state.mean[0] == 0) | (state.mean[0] >= np.finfo(np.float32).tiny))


@slow
def test_a_traced_filter(machine):
    assert_same_bits(machine, spring("dekf"), traced=True)


@slow
def test_a_large_model(machine):
    """Its 64 quantities need a stack frame of many pages, and calls of memcpy and memset."""
    table = chain(["bouc_wen"] * 8) | {"filters": ["ukf"], "realizations": 8, "time": {"dt": 0.005, "duration": 0.1}}
    assert_same_bits(machine, table)


@slow
def test_the_simulation(machine):
    program = build(spring("ekf")).program_at()
    start = np.array(
        [{"k": 1000, "c": 4, "nu": 2, "delta1": 6000, "delta2": 2000}.get(name, 0.0) for name in program.variables],
        float,
    )
    inputs = np.zeros((400, len(program.inputs) * (1 + program.bend_terms)))
    inputs[:, 0] = 10 * np.sin(np.arange(400) / 10)
    expected = simulation.integrate(program, start, inputs, 0.005, 4)
    assert np.all(np.std(expected, axis=0) > 0)
    response = np.zeros_like(expected)
    arguments = [start, inputs, response, c_int(400), c_int(4), c_double(0.005)]
    machine.call(sources.simulation_source(program), "simulate", arguments)
    np.testing.assert_array_equal(response, expected)


@slow
@pytest.mark.parametrize(
    ("processor", "lanes", "precision"),
    [("x86_64", 4, "float64"), ("x86_64", 4, "float32"), ("haswell", 8, "float64")],
    ids=["no FMA", "no FMA in float32", "AVX2"],
)
def test_windows_on_older_processors(wine, processor, lanes, precision):
    if processor == "haswell" and wine.lanes < lanes:
        pytest.skip("needs AVX2")
    source, arguments, _ = launch(spring("dekf", precision), lanes)
    here = [each.copy() if isinstance(each, np.ndarray) else each for each in arguments]
    call_here(source, "advance", here, (f"-mcpu={processor}",))
    wine.call(source, "advance", arguments, (f"-mcpu={processor}",))
    np.testing.assert_array_equal(arguments[1], here[1])


MACH_O = b"\xcf\xfa\xed\xfe"


@slow
@pytest.mark.parametrize(
    ("target", "processor", "lanes", "mark"),
    [
        ("aarch64-macos", "apple_m1", 4, MACH_O + b"\x0c\0\0\x01"),
        ("x86_64-macos", "haswell", 8, MACH_O + b"\x07\0\0\x01"),
        ("aarch64-windows-gnu", "generic", 4, b"PE\0\0\x64\xaa"),
    ],
    ids=["macOS arm64", "macOS x86_64", "Windows arm64"],
)
def test_kernels_link_where_they_cannot_be_run(target, processor, lanes, mark):
    program = build(chain(["bouc_wen"] * 3)).program_at()
    kernels = {
        b"advance": sources.filter_source(program, FILTERS["ukf"], "cpu", lanes),
        b"simulate": sources.simulation_source(program),
    }
    for function, source in kernels.items():
        library = compiler.build(source, ("-target", target, f"-mcpu={processor}")).read_bytes()
        assert mark in library[:512]
        assert function + b"\0" in library
