import shutil

import pytest

from mcstudy.engine import compiler, cpu, processor, sources
from mcstudy.errors import RunError
from mcstudy.estimators.kalman.filters import FILTERS
from tests.support.studies import assert_identical, build, results, short_bouc_wen

SOURCE = 'extern "C" __attribute__((visibility("default"))) int answer() { return %d; }'


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("MCSTUDY_CACHE", str(tmp_path / "a cache"))
    return tmp_path / "a cache"


def test_the_cache_is_keyed_on_source_and_processor(cache, monkeypatch):
    first = compiler.build(SOURCE % 1)
    built_at = first.stat().st_mtime_ns
    assert compiler.build(SOURCE % 1).stat().st_mtime_ns == built_at
    assert compiler.load_library(SOURCE % 2).answer() == 2
    monkeypatch.setattr(processor, "identity", lambda: "another node")
    assert compiler.build(SOURCE % 1) != first
    assert not [each for each in cache.iterdir() if each.is_dir()]


def test_a_truncated_library_is_rebuilt(cache):
    library = compiler.build(SOURCE % 3)
    library.write_bytes(library.read_bytes()[:200])
    assert compiler.load_library(SOURCE % 3).answer() == 3


def test_a_compiler_that_does_not_run_is_named(cache, monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    with pytest.raises(RunError, match="CXX is 'no-such-compiler'"):
        compiler.build(SOURCE % 4)


def test_a_cache_that_cannot_be_written_is_named(cache):
    cache.write_text("a file")
    with pytest.raises(RunError, match="set MCSTUDY_CACHE"):
        compiler.build(SOURCE % 5)


@pytest.fixture
def fresh_kernels():
    cpu._kernel.cache_clear()
    yield
    cpu._kernel.cache_clear()


@pytest.mark.skipif(not shutil.which("g++"), reason="needs g++")
@pytest.mark.slow
@pytest.mark.parametrize(("precision", "tolerance"), [("float64", 1e-6), ("float32", 1e-3)])
def test_cxx_chooses_another_compiler(precision, tolerance, monkeypatch, fresh_kernels):
    study = build(short_bouc_wen(filters=["dekf", "dukf"], time__duration=1, filter__precision=precision))
    bundled = results(study)
    monkeypatch.setenv("CXX", "g++")
    cpu._kernel.cache_clear()
    assert results(study)["estimate"] == pytest.approx(bundled["estimate"], rel=tolerance)


@pytest.mark.skipif(not {"AVX2", "FMA3"} <= processor.features(), reason="needs AVX2")
@pytest.mark.slow
def test_the_avx2_build_gives_the_same_bits(monkeypatch, fresh_kernels):
    study = build(short_bouc_wen(filters=["dekf", "dukf"]))
    native, load = results(study), compiler.load_library
    monkeypatch.setattr(compiler, "load_library", lambda source: load(source, ("-mcpu=haswell",)))
    cpu._kernel.cache_clear()
    assert_identical(results(study), native)


@pytest.mark.slow
@pytest.mark.parametrize(("precision", "lanes"), [("float64", 4), ("float32", 8)])
def test_the_kernels_compile_for_neon(filter_name, precision, lanes):
    program = build(short_bouc_wen(filter__precision=precision)).program_at()
    source = sources.filter_source(program, FILTERS[filter_name], "cpu", lanes)
    library = compiler.build(source, ("-target", "aarch64-linux-gnu", "-mcpu=neoverse_n1")).read_bytes()
    assert int.from_bytes(library[18:20], "little") == 183  # the ELF code of AArch64
