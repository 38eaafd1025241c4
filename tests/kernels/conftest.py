import pytest

from mcstudy.engine import compiler, processor, sources
from tests.support import ROOT


@pytest.fixture(scope="session", params=["scalar", "narrow vectors", "native"])
def probe(request):
    """The scalar code that CUDA uses, the portable vector code, and whatever this processor gets."""
    return build_probe(request.param, "float64")


@pytest.fixture(scope="session", params=["scalar", "narrow vectors", "native"])
def probe32(request):
    return build_probe(request.param, "float32")


def build_probe(kind, precision):
    lanes = {"scalar": 1, "narrow vectors": 4, "native": processor.lanes(precision)}[kind]
    text = (ROOT / "tests/support/probe.hpp").read_text()
    return compiler.load_library(sources.assemble(text, lanes, unroll=True, float32=precision == "float32"))
