"""A PTX module as a library for the host, whose `launch` runs a grid's threads one after another."""

import ctypes
import re
from functools import cached_property

from mcstudy.engine import compiler
from tests.support.emulated_gpu.instructions import PRELUDE, UnknownPtx, identifier, statement

_FUNCTION = re.compile(r"\.(func|entry)\s*(?:\(([^)]*)\))?\s*(\w+)\s*\(([^)]*)\)\s*(?:;|\{(.*?)^\})", re.S | re.M)
_VARIABLE = re.compile(r"\.(?:param|local|global)\b.*?\.[bsuf](\d+)\b.*?\s([\w$]+)(?:\[(\d+)\])?(?: = \{?(.*?)\}?)?")
_LAUNCH = """
extern "C" __attribute__((visibility("default"))) void launch(u32 blocks, u32 threads, u8** arguments) {{
  for (u32 block = 0; block < blocks; ++block)
    for (u32 thread = 0; thread < threads; ++thread) {name}({{thread, threads, block}}{arguments});
}}
"""


class Module:
    """Of one kernel, and the functions that it calls."""

    def __init__(self, text, optimise=False):
        self._text, self._optimise = re.sub(r"//.*", "", text), optimise
        self._functions = _FUNCTION.findall(self._text)
        ((self.name, parameters),) = [(each[2], each[3]) for each in self._functions if each[0] == "entry"]
        self.parameter_bytes = [size for _, size, _ in _variables(parameters)]
        # The assembler would add what it spills from registers.
        self.local_bytes = sum(map(int, re.findall(r"__local_depot\d+\[(\d+)\]", self._text)))

    @cached_property
    def launch(self):
        # Optimising takes ten times as long as it saves on a test.
        flags = ("-O1" if self._optimise else "-O0", "-fno-strict-aliasing", "-ffp-contract=off", "-fno-sanitize=all")
        return ctypes.CDLL(str(compiler.build(self.translated(), ("-mcpu=native", *flags)))).launch

    def translated(self):
        rest, bodies = _FUNCTION.sub("", self._text), [_function(*each[1:]) for each in self._functions]
        constants = []
        for line in filter(None, map(str.strip, rest.splitlines())):
            if line.startswith(".global"):
                ((name, size, values),) = _variables(line.rstrip(";"), separator=";")
                # Most are the source's constants, long since folded into the code.
                if any(name in body for body in bodies):
                    constants.append(_constant(name, size, values))
            elif not re.fullmatch(r"\.(version .*|target .*|address_size 64|visible|weak)", line):
                raise UnknownPtx(f"the emulated GPU does not know the directive {line}")
        arguments = "".join(f", arguments[{index}]" for index in range(len(self.parameter_bytes)))
        return "\n".join([PRELUDE, *constants, *bodies, _LAUNCH.format(name=self.name, arguments=arguments)])


def _variables(text, separator=","):
    """The name, bytes and initial values of each."""
    found = [_VARIABLE.fullmatch(each.strip()) for each in text.split(separator) if each.strip()]
    return [(identifier(each[2]), int(each[1]) // 8 * int(each[3] or 1), each[4]) for each in found]


def _constant(name, size, values):
    if values and "," not in values:
        number = int(values[2:], 16) if values[:2] in ("0d", "0f") else int(values)
        values = ", ".join(map(str, (number % 256**size).to_bytes(size, "little")))
    return f"alignas(16) static u8 {name}[{size}] = {{{values or ''}}};"


def _function(results, name, parameters, body):
    """Parameters and results are passed by address, as PTX treats them."""
    pointers = "".join(f", u8* {each}" for each, _, _ in _variables(f"{results},{parameters}"))
    head = f"static void {name}(Place place{pointers})"
    if not body:
        return f"{head};"
    lines = (" ".join(line.rstrip(";").split()) for line in re.findall(r"[{}]|\$\w+:|[^\s;][^;]*;", body))
    return "\n".join([f"{head} {{", *map(_line, lines), "}"])


def _line(line):
    if line in ("{", "}"):
        return line
    if line.endswith(":"):
        return f"{identifier(line)};"
    if line.startswith(".pragma"):
        return ""
    if found := re.fullmatch(r"\.reg \.\w+ ([%\w]+)(?:<(\d+)>)?", line):
        names = [f"{found[1]}{index}" for index in range(int(found[2]))] if found[2] else [found[1]]
        return f"Register {', '.join(map(identifier, names))};"
    if line.startswith((".local", ".param")):
        # All ones are a NaN, which shows a read of what was never written.
        ((name, size, _),) = _variables(line)
        return f"alignas(16) u8 {name}[{size}]; __builtin_memset({name}, 255, {size});"
    if found := re.fullmatch(r"call(?:\.uni)? (?:\((\w+)\), )?(\w+), \((.*)\)", line):
        return f"{found[2]}({', '.join(filter(None, ['place', found[1], found[3].strip()]))});"
    negated, guard, opcode, operands = re.fullmatch(r"(?:@(!?)(%\w+) )?(\S+) ?(.*)", line).groups()
    action = statement(opcode, re.findall(r"\{.*?\}|[^,\s]+", operands))
    return f"if ({negated}{identifier(guard)}.pred) {{ {action} }}" if guard else action
