"""Joins the hand-written headers and a generated model into the single text that a compiler is given.

With no include left in it, the text alone decides the result, so it is all that a cache must hash.
"""

import re
from functools import cache

from mcstudy.engine.program import Program
from mcstudy.resources import KERNELS

# Beyond this many uncertain entries, written-out loops cost more in compile time and cache than they save.
_UNROLL_LIMIT = 13
_UNROLLED_CHANNELS = 16

_INCLUDE = re.compile(r'^#include "([\w.]+)"$', re.MULTILINE)


def filter_source(program: Program, filter_name: str, target: str, lanes: int, trace: int = 0) -> str:
    """The kernel of one filter. `target` is "cpu", "cuda" or "cuda_history", and `trace` is MCSTUDY_TRACE."""
    float32 = program.precision == "float32"
    square_root = float32 or filter_name.endswith("srukf")
    filter_name = filter_name.replace("srukf", "ukf")
    if not program.freezes:
        # With nothing to freeze, a D-filter is the plain one.
        filter_name = filter_name.removeprefix("d")
    choice = f"namespace mcstudy {{ using Filter = {filter_name.title().replace('_', '')}<Model>; }}"
    rest = f'#include "{filter_name}.hpp"\n{choice}\n#include "entry_{target}.hpp"'
    channels = len(program.outputs) * (program.most_stacked if filter_name == "lookahead_ukf" else 1)
    unroll = is_small(program) and channels <= _UNROLLED_CHANNELS
    switches = {
        "float32": float32,
        "square_root": square_root,
        "unscented": filter_name.endswith("ukf"),
        "trace": trace,
    }
    return assemble(_with_model(program, rest), lanes, unroll, **switches)


def simulation_source(program: Program) -> str:
    return assemble(_with_model(program, '#include "entry_simulate.hpp"'), lanes=1, unroll=is_small(program))


def is_small(program: Program) -> bool:
    return len(program.quantities) + len(program.inputs) <= _UNROLL_LIMIT


def _with_model(program: Program, rest: str) -> str:
    return f'#include "problem.hpp"\n{program.source}\n{rest}\n'


def assemble(text: str, lanes: int, unroll: bool, **others: int) -> str:
    """`text` with each kernel header that it includes written out once, after the switches of lanes.hpp."""
    seen: set[str] = set()

    def expand(match: re.Match[str]) -> str:
        if match[1] in seen:
            return ""
        seen.add(match[1])
        return _INCLUDE.sub(expand, _header(match[1]))

    switches = {"lanes": lanes, "unroll": unroll, "float32": 0, "square_root": 0, "unscented": 0, "trace": 0} | others
    defined = "".join(f"#define MCSTUDY_{name.upper()} {int(value)}\n" for name, value in switches.items())
    return defined + _INCLUDE.sub(expand, text)


@cache
def _header(name: str) -> str:
    return (KERNELS / name).read_text(encoding="utf-8").replace("#pragma once\n", "")
