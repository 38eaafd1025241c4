import re

import pytest

from mcstudy.engine import compiler, sources
from mcstudy.errors import RunError
from mcstudy.estimators.kalman.filters import EKF
from mcstudy.resources import KERNELS
from tests.support.studies import build, decay

FOLDERS = ["numerics", "dynamics", "filters", "forces", "launching"]


def test_a_field_whose_size_differs_from_its_layout_does_not_compile():
    source = sources.filter_source(build(decay()).program_at(), EKF, "cpu", lanes=1)
    right = "field<2>(visit, tuning.drift)"
    assert right in source
    with pytest.raises(RunError, match="the layout in tables.py is not that of this field"):
        compiler.build(source.replace(right, "field<3>(visit, tuning.drift)"))


def test_each_folder_of_kernels_includes_only_those_before_it():
    headers = list(KERNELS.rglob("*.hpp"))
    assert {header.parent.name for header in headers} == set(FOLDERS)
    for header in headers:
        for folder in re.findall(r'^#include "(\w+)/', header.read_text(encoding="utf-8"), re.MULTILINE):
            assert FOLDERS.index(folder) <= FOLDERS.index(header.parent.name), header
