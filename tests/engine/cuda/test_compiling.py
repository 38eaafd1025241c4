"""Machine code, from whichever NVRTC is installed. .ci/check-versions runs this file with older ones."""

import re

import pytest

from benchmarks import nvrtc
from mcstudy.engine.cuda.kernels import Kernel
from mcstudy.estimators.kalman.filters import FILTERS
from tests.support.commands import finish, start, write_study
from tests.support.models import CONSTRAINTS, EVERY_FUNCTION, RESETS, SWITCHED_DECAY
from tests.support.studies import build, changed, short_bouc_wen

# In a process of its own, since the emulated GPU otherwise has CuPy stop at PTX.
COMPILE = """
import locale, sys
from mcstudy.engine.cuda.kernels import filter_kernel
from mcstudy.estimators.lineup import kernels_of
from mcstudy.workflows.loading import load_study

locale.setlocale(locale.LC_CTYPE, "C.UTF-8")
for kernel in kernels_of(load_study(sys.argv[1])):
    filter_kernel(kernel, 0)
assert locale.getencoding() == "UTF-8"
"""
EVERY_FILTER = changed(SWITCHED_DECAY, filters=list(FILTERS))
slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("table", "capability", "distinct"),
    [
        pytest.param(EVERY_FILTER, 80, 7, id="every_filter"),
        pytest.param(
            changed(EVERY_FILTER, filter__precision="float32"), 75, 5, id="every_filter in float32", marks=slow
        ),
        pytest.param(
            changed(SWITCHED_DECAY, history={}, filter__initial_state={}),
            86,
            7,
            id="histories and smoothing",
            marks=slow,
        ),
        pytest.param(short_bouc_wen(filters=["dekf", "dukf"]), 90, 2, id="bouc_wen", marks=slow),
        pytest.param(changed(EVERY_FUNCTION, filters=["dekf", "dukf"]), 80, 2, id="all functions", marks=slow),
        pytest.param(changed(CONSTRAINTS, filters=["dekf", "dukf"]), 80, 2, id="constraints", marks=slow),
        pytest.param(changed(RESETS, filters=["ekf", "ukf"]), 90, 2, id="resets", marks=slow),
    ],
)
def test_cupy_compiles_to_machine_code(table, capability, distinct, emulate_in_children, monkeypatch, tmp_path):
    emulate_in_children({"capability": capability})
    monkeypatch.setenv("CUPY_COMPILE_WITH_PTX", "0")
    monkeypatch.setenv("CUPY_CACHE_DIR", str(tmp_path / "cupy"))
    finish(start(write_study(tmp_path, table), python=("-c", COMPILE)), timeout=600)
    built = [file.read_bytes() for file in (tmp_path / "cupy").glob("*.cubin")]
    assert len(built) == distinct
    assert all(b"\x7fELF" in cubin and (b".text.advance" in cubin or b".text.apply" in cubin) for cubin in built)


@slow
@pytest.mark.parametrize("name", ["ekf", "ukf"])
def test_in_float32_eight_quantities_fit_a_threads_registers(name):
    pytest.importorskip("cupy")
    built = nvrtc.build(
        Kernel(build(short_bouc_wen(filter__precision="float32")).program_at(), FILTERS[name]).source, "sm_80"
    )
    assert 64 < built.registers <= 255
    assert (built.spilled_bytes, built.local_bytes) == (0, 0)
    # The only arithmetic in float64 is that of the three sums over the record.
    assert re.findall(r"\b(add|sub|mul|fma|div|sqrt|rcp)[.\w]*\.f64", built.ptx) == ["add"] * 3
