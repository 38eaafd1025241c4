"""Joins the hand-written headers and a generated model into the single text that a compiler is given.

With no include left in it, the text alone decides the result, so it is all that a cache must hash.
"""

import re
from functools import cache

from mcstudy.engine import tables
from mcstudy.engine.filter_code import FilterCode
from mcstudy.engine.program import Program
from mcstudy.resources import KERNELS

# Beyond this many uncertain entries, written-out loops cost more in compile time and cache than they save.
_UNROLL_LIMIT = 13
_UNROLLED_CHANNELS = 16

_INCLUDE = re.compile(r'^#include "([\w./]+)"$', re.MULTILINE)


def filter_source(program: Program, code: FilterCode, target: str, lanes: int, trace: int = 0) -> str:
    """The kernel of one filter. `target` is "cpu", "cuda" or "cuda_history", and `trace` is MCSTUDY_TRACE."""
    float32 = program.precision == "float32"
    if code.plain is not None and not program.freezes:
        code = code.plain
    choice = f"namespace mcstudy {{ using Filter = {code.struct}<Model>; }}"
    folder = "filters" if code.loop == "filter" else "launching"
    header = f'#include "{folder}/{code.header}"\n'
    # A job on tables needs its sizes first, and a generated filter needs its header.
    body, entry = (code.source + header, "tables") if code.loop == "tables" else (header + code.source, target)
    rest = f'{body}{choice}\n#include "launching/entry_{entry}.hpp"'
    channels = len(program.outputs) * (program.most_stacked if code.stacks else 1)
    return assemble(
        _with_model(program, rest),
        lanes,
        unroll=code.is_scalar or (is_small(program) and channels <= _UNROLLED_CHANNELS),
        float32=float32,
        square_root=float32 or code.square_root,
        unscented=code.unscented,
        trace=trace,
        residuals=code.residuals,
        loop=f"run_{code.loop}",
        **tables.macros(program, smoothing=trace == 2),
    )


def simulation_source(program: Program) -> str:
    return assemble(_with_model(program, '#include "launching/entry_simulate.hpp"'), lanes=1, unroll=is_small(program))


def is_small(program: Program) -> bool:
    return len(program.quantities) + len(program.inputs) <= _UNROLL_LIMIT


def _with_model(program: Program, rest: str) -> str:
    return f'#include "dynamics/point.hpp"\n{program.source}\n{rest}\n'


def assemble(text: str, lanes: int, unroll: bool, **others: int | str) -> str:
    """Defines the macros, and writes out each kernel header that `text` includes, once."""
    seen: set[str] = set()

    def expand(match: re.Match[str]) -> str:
        if match[1] in seen:
            return ""
        seen.add(match[1])
        return _INCLUDE.sub(expand, _header(match[1]))

    off = dict.fromkeys(("float32", "square_root", "unscented", "trace", "residuals"), 0)
    switches = {"lanes": lanes, "unroll": unroll, **off, **others}
    texts = {name: value if isinstance(value, str) else int(value) for name, value in switches.items()}
    return "".join(f"#define MCSTUDY_{name.upper()} {each}\n" for name, each in texts.items()) + _INCLUDE.sub(
        expand, text
    )


@cache
def _header(name: str) -> str:
    return (KERNELS / name).read_text(encoding="utf-8").replace("#pragma once\n", "")
