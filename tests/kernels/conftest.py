import pytest

from mcstudy.engine import compiler, processor, sources
from tests.support import ROOT


@pytest.fixture(scope="session", params=["scalar", "narrow vectors", "native"])
def probe(request):
    """The scalar code that CUDA uses, the portable vector code, and whatever this processor gets."""
    lanes = {"scalar": 1, "narrow vectors": 4, "native": processor.lanes()}[request.param]
    return compiler.load_library(sources.assemble((ROOT / "tests/support/probe.hpp").read_text(), lanes, unroll=True))
