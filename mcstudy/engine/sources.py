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
    """The kernel of one filter. `target` is "cpu" or "cuda", and `trace` is MCSTUDY_TRACE."""
    if not program.freezes:
        # With nothing to freeze, a D-filter is the plain one.
        filter_name = filter_name.removeprefix("d")
    choice = f"namespace mcstudy {{ using Filter = {filter_name.title().replace('_', '')}<Model>; }}"
    rest = f'#include "{filter_name}.hpp"\n{choice}\n#include "entry_{target}.hpp"'
    channels = len(program.outputs) * (program.most_stacked if filter_name == "lookahead_ukf" else 1)
    return f"#define MCSTUDY_TRACE {trace}\n{_with_model(program, rest, lanes, channels)}"


def simulation_source(program: Program) -> str:
    return _with_model(program, '#include "entry_simulate.hpp"', lanes=1)


def _with_model(program: Program, rest: str, lanes: int, channels: int = 0) -> str:
    unroll = len(program.quantities) + len(program.inputs) <= _UNROLL_LIMIT and channels <= _UNROLLED_CHANNELS
    return assemble(f'#include "problem.hpp"\n{program.source}\n{rest}\n', lanes, unroll)


def assemble(text: str, lanes: int, unroll: bool) -> str:
    """`text` with each kernel header that it includes written out once."""
    seen: set[str] = set()

    def expand(match: re.Match[str]) -> str:
        if match[1] in seen:
            return ""
        seen.add(match[1])
        return _INCLUDE.sub(expand, _header(match[1]))

    return f"#define MCSTUDY_LANES {lanes}\n#define MCSTUDY_UNROLL {int(unroll)}\n{_INCLUDE.sub(expand, text)}"


@cache
def _header(name: str) -> str:
    return (KERNELS / name).read_text(encoding="utf-8").replace("#pragma once\n", "")
