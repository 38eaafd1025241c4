"""The functions that stand in for Windows' C runtime."""

import sys
from ctypes import c_int, c_longlong

import numpy as np
import pytest

from mcstudy.engine import processor, toolchains
from tests.portable.machines import call_here

MEMORY = """
extern "C" __declspec(dllexport) void change(char* bytes, int shift, int size) {
  for (int length = 0; length < size; ++length, bytes += 4 * size) {
    __builtin_memmove(bytes + size + shift, bytes + size, length);
    __builtin_memcpy(bytes + 3 * size, bytes, length);
    __builtin_memset(bytes, 200, length);
  }
}
"""


@pytest.mark.slow
@pytest.mark.parametrize("shift", [-3, 3])
def test_memory_is_moved_copied_and_set(wine, shift):
    size = 600
    rows = np.random.default_rng(0).integers(256, size=(size, 4 * size), dtype=np.uint8)
    expected = rows.copy()
    for length, row in enumerate(expected):
        row[size + shift :][:length] = row[size:][:length].copy()
        row[3 * size :][:length] = row[:length]
        row[:length] = 200
    wine.call(MEMORY, "change", [rows, c_int(shift), c_int(size)])
    np.testing.assert_array_equal(rows, expected)


# Wine's stacks need no probes, so the probe is run on Linux, on fresh memory of which the kernel says what was touched.
PROBE = """
extern "C" {
char* mmap(void*, Size, int, int, int, long);
int madvise(void*, Size, int), mincore(void*, Size, unsigned char*);

__attribute__((visibility("default"))) void probe(unsigned char* touched, long* kept, long frame) {
  constexpr int read_write = 3, private_anonymous = 0x22, no_huge_pages = 15, size = 64 * 4096;
  char* stack = mmap(nullptr, size, read_write, private_anonymous, -1, 0);
  madvise(stack, size, no_huge_pages);
  char* top = stack + size - 256;
  top[0] = 1;
#ifdef __x86_64__
  long other = 77;
  asm volatile("xchg %2, %%rsp; call ___chkstk_ms; xchg %2, %%rsp" : "+a"(frame), "+c"(other), "+d"(top) :: "memory");
#else
  register long units asm("x15") = frame / 16, other asm("x0") = 77;
  asm volatile("mov x9, sp; mov sp, %2; bl __chkstk; mov sp, x9"
               : "+r"(units), "+r"(other) : "r"(top) : "x9", "x16", "x17", "x30", "cc", "memory");
  frame = 16 * units;
#endif
  kept[0] = frame, kept[1] = other;
  mincore(stack, size, touched);
}
}
"""


@pytest.mark.skipif(sys.platform != "linux" or not processor.is_x86(), reason="needs x86-64 Linux")
@pytest.mark.parametrize("architecture", ["x86_64", pytest.param("aarch64", marks=pytest.mark.slow)])
@pytest.mark.parametrize(("frame", "pages"), [(4096, 2), (10 * 4096 - 256, 10), (10 * 4096 - 240, 11)])
def test_the_stack_probe_touches_the_pages_of_a_frame_and_no_more(request, architecture, frame, pages):
    call = call_here if architecture == "x86_64" else request.getfixturevalue("qemu").call
    touched, kept = np.zeros(64, np.uint8), np.zeros(2, np.int64)
    call(toolchains._windows_runtime() + PROBE, "probe", [touched, kept, c_longlong(frame)])
    assert np.flatnonzero(touched).tolist() == list(range(64 - pages, 64))
    assert kept.tolist() == [frame, 77]
