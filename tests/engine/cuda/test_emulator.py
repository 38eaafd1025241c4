"""The emulated GPU itself, on kernels whose answers are known. These are real CuPy and real PTX too."""

import numpy as np
import pytest

from mcstudy.engine.cuda import kernels, launch
from tests.support.emulated_gpu.instructions import UnknownPtx, statement


def kernel_of(body, kind="double"):
    source = f'extern "C" __global__ void test({kind}* x) {{ const int i = threadIdx.x; {body} }}'
    return kernels.compiled(source, "test", 0)


def run(body, values, kind):
    on_device = launch.upload(values)
    kernel_of(body, kind)((1,), (len(values),), (on_device,))
    return on_device.get()


def test_integers_wrap_shift_and_divide_as_c_says(gpu):
    x = np.array([-(2**31), -7, -1, 0, 5, 2**31 - 1], np.int32)
    body = "x[i] = (x[i] >> i) ^ int(unsigned(x[i]) * 0x9e3779b9u >> 3) ^ x[i] / 3 ^ max(x[i], -2);"
    wrapped = (x.view(np.uint32) * np.uint32(0x9E3779B9) >> 3).view(np.int32)
    expected = x >> np.arange(6) ^ wrapped ^ np.trunc(x / 3).astype(int) ^ np.maximum(x, -2)
    np.testing.assert_array_equal(run(body, x, "int"), expected)


def test_comparisons_know_nan_and_float32_is_flushed_to_zero(gpu):
    x = np.array([np.nan, 1, 3, 1e-40], np.float32)
    body = "x[i] = !(x[i] >= 2) + 2 * (x[i] < 2) + 4 * (x[i] != x[i]) + 8 * (x[i] == 0);"
    assert run(body, x, "float").tolist() == [5, 3, 0, 11]


def test_a_multiply_add_is_rounded_once(gpu):
    assert run("x[i] = x[i] * x[i] - 1;", np.array([1 + 2.0**-30]), "double")[0] == 2.0**-29 + 2.0**-60


def test_a_kernel_with_an_unknown_instruction_is_an_error(emulate):
    emulate({})
    with pytest.raises(UnknownPtx, match="atom.global.add.f64"):
        run("atomicAdd(x, 1.0);", np.zeros(2), "double")


@pytest.mark.parametrize(
    "opcode", ["add.rz.f64", "add.sat.s32", "div.approx.f32", "cvt.rni.s32.f64", "ld.shared.f64", "add.f16", "bar.sync"]
)
def test_so_is_an_unknown_mode_or_type_of_a_known_one(opcode):
    with pytest.raises(UnknownPtx, match=opcode):
        statement(opcode, ["%r1", "%r2", "%r3"])
