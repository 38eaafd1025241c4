import re

import numpy as np
import pytest

from benchmarks import nvrtc
from mcstudy.engine import backends, cuda, sources
from mcstudy.errors import StudyError
from tests.conftest import HAS_GPU
from tests.support.studies import assert_identical, build, chain, changed, decay, results, short_bouc_wen


def compiled(study, filter_name, architecture="sm_80"):
    pytest.importorskip("cuda.bindings.nvrtc")
    return nvrtc.build(sources.filter_source(study.program_at(), filter_name, "cuda", lanes=1), architecture)


EVERY_FUNCTION = {
    "model": {
        "ode": {"x": "sign(u) - tanh(a*x) + min(x, 1, u)*cos(x) + where(x > 0 and not u > 1, x**a, exp(x))"},
        "outputs": {"y": "sqrt(abs(x)) + log(max(a, 1))*u", "z": "sin(x)/a"},
        "identifiable": {"a": "x > 0 or u == 0"},
    },
    "truth": {"a": 2},
    "guess": {"a": {"mean": 1.8, "std": 0.1, "min": 1}, "x": {"mean": 0.1, "std": 0.1}},
    "inputs": {"u": {"sines": [{"amplitude": 1, "frequency": 0.7}]}},
    "noise": {"input": 0.02, "output": 0.05},
    "time": {"dt": 0.01, "duration": 1},
    "realizations": 70,
}
CONSTRAINTS = changed(chain(["elastoplastic"], sensors=["x_1", "a_1"]), realizations=3)
RESETS = {
    "model": {
        "ode": {"x": "v", "v": "-9.81"},
        "outputs": {"y": "x"},
        "events": {"bounce": {"when": "x < 0 and v < 0", "set": {"v": "-e*v"}}},
    },
    "truth": {"x": 1, "e": 0.8},
    "guess": {"e": {"mean": 0.7, "std": 0.1}},
    "noise": {"output": 0.05},
    "time": {"dt": 0.02, "duration": 2},
    "realizations": 3,
}
# The quickest to compile that has four different filters.
SWITCHED_DECAY = decay(model__identifiable={"a": "x > 0.5"})
STUDIES = {
    "bouc_wen": short_bouc_wen(realizations=70),
    "every function": EVERY_FUNCTION,
    "constraints": CONSTRAINTS,
    "resets": RESETS,
}


@pytest.mark.parametrize(
    ("study", "architecture"),
    [
        ("decay", "sm_80"),
        pytest.param("bouc_wen", "sm_80", marks=pytest.mark.slow),
        pytest.param("bouc_wen", "sm_90", marks=pytest.mark.slow),
        pytest.param("every function", "sm_80", marks=pytest.mark.slow),
        pytest.param("constraints", "sm_80", marks=pytest.mark.slow),
        pytest.param("resets", "sm_90", marks=pytest.mark.slow),
    ],
)
def test_nvrtc_compiles_every_filter_to_cubin(study, architecture, filter_name):
    cubin = compiled(build((STUDIES | {"decay": SWITCHED_DECAY})[study]), filter_name, architecture).cubin
    assert cubin.startswith(b"\x7fELF")
    assert b".text.advance" in cubin


@pytest.mark.parametrize("name", ["ekf", "ukf"])
def test_in_float32_eight_quantities_fit_a_threads_registers(name):
    built = compiled(build(short_bouc_wen(filter__precision="float32")), name)
    assert 64 < built.registers <= 255
    assert (built.spilled_bytes, built.local_bytes) == (0, 0)
    # The only arithmetic in float64 is that of the three sums over the record.
    assert re.findall(r"\b(add|sub|mul|fma|div|sqrt|rcp)[.\w]*\.f64", built.ptx) == ["add"] * 3


@pytest.mark.parametrize(
    "study", ["bouc_wen", *(pytest.param(name, marks=pytest.mark.slow) for name in list(STUDIES)[1:])]
)
def test_cuda_results_equal_the_cpus(study, gpu):
    on_gpu, on_cpu = (results(build(STUDIES[study]), *backend) for backend in ([gpu], []))
    assert np.all(on_cpu["status"] == 1)
    if not HAS_GPU:
        assert_identical(on_gpu, on_cpu)
    # A device fuses other products than the CPU does.
    np.testing.assert_allclose(on_gpu["estimate"], on_cpu["estimate"], rtol=1e-6, atol=1e-9)


def test_the_stand_in_refuses_what_cupy_would_misread(stand_in):
    cupy = stand_in({})
    code = 'extern "C" __global__ void advance(double* table, int runs) {}'
    kernel, table = cupy.RawModule(code=code, options=()).get_function("advance"), np.zeros((3, 2))
    for arguments, message in [
        ((cupy.asarray(table), 2), "int32 scalar"),
        ((cupy.asarray(table), np.int64(2)), "int32 scalar"),
        ((table, np.int32(2)), "device array"),
        ((cupy.asarray(table.astype(np.float32)), np.int32(2)), "device array of float64"),
        ((cupy.asarray(table.T), np.int32(2)), "contiguous"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            kernel((1,), (32,), arguments)


def test_auto_takes_the_gpu_when_there_is_one(stand_in):
    stand_in({})
    assert (backends.choose("auto"), backends.choose("cpu"), cuda.describe()) == ("cuda", "cpu", "cuda (stand-in)")


def test_without_a_gpu_auto_takes_the_cpu_and_cuda_is_an_error(stand_in):
    stand_in()
    assert backends.choose("auto") == "cpu"
    with pytest.raises(StudyError, match="needs a GPU.*no CUDA-capable device"):
        backends.choose("cuda")
