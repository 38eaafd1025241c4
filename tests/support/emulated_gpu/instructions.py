"""One PTX instruction as one C statement, after NVIDIA's "Parallel Thread Execution ISA".

Only what is listed here is known. Any other instruction, type, rounding mode or operand raises UnknownPtx.
"""

import re


class UnknownPtx(Exception):
    pass


# A register is a union with a member for each type. An integer is written to all 64 bits, extended by its own sign.
PRELUDE = """
typedef unsigned char u8; typedef unsigned short u16; typedef unsigned u32; typedef unsigned long long u64;
typedef signed char s8; typedef short s16; typedef int s32; typedef long long s64;
typedef float f32; typedef double f64; typedef u8 pred;
union Register { ::u8 u8, pred; ::u16 u16; ::u32 u32; ::u64 u64; ::s8 s8; ::s16 s16; ::s32 s32; ::s64 s64;
                 ::f32 f32; ::f64 f64; };
struct Place { u32 tid, ntid, ctaid; };
static inline f32 ftz(f32 x) { return x > -0x1p-126f && x < 0x1p-126f ? x * 0 : x; }
"""

# {a} to {d} are the sources, {A} to {C} the same as u64, so that sums and products wrap, and {n} the type's bits.
_FLOAT = {
    **dict.fromkeys(("add", "add.rn"), "{a} + {b}"),
    **dict.fromkeys(("sub", "sub.rn"), "{a} - {b}"),
    **dict.fromkeys(("mul", "mul.rn"), "{a} * {b}"),
    "div.rn": "{a} / {b}",
    "rcp.rn": "1 / {a}",
    "neg": "-{a}",
    "fma.rn": "__builtin_fma{f}({a}, {b}, {c})",
    "sqrt.rn": "__builtin_sqrt{f}({a})",
    "abs": "__builtin_fabs{f}({a})",
    "copysign": "__builtin_copysign{f}({b}, {a})",
    "min": "{b} != {b} || {a} < {b} ? {a} : {b}",
    "max": "{b} != {b} || {a} > {b} ? {a} : {b}",
    "mov": "{a}",
}
_INTEGER = {
    "add": "{A} + {B}",
    "sub": "{A} - {B}",
    "mul.lo": "{A} * {B}",
    "mul.hi": "(__int128){a} * {b} >> {n}",
    "mad.lo": "{A} * {B} + {C}",
    "div": "{b} ? {a} / {b} : -1",
    "rem": "{b} ? {a} % {b} : -1",
    "neg": "-{A}",
    "abs": "{a} < 0 ? -{A} : {A}",
    "min": "{a} < {b} ? {a} : {b}",
    "max": "{a} > {b} ? {a} : {b}",
    "and": "{a} & {b}",
    "or": "{a} | {b}",
    "xor": "{a} ^ {b}",
    "not": "~{a}",
    "shl": "{b} < {n} ? {A} << {b} : 0",
    "shr": "{b} < {n} ? {a} >> {b} : -({a} < 0)",
    "bfi": "({B} & ~(((1ull << {d}) - 1) << {c})) | ({A} & ((1ull << {d}) - 1)) << {c}",
    "bfe": "{A} >> {b} & ((1ull << {c}) - 1)",
    # Generic, global and local addresses are all the host's.
    **dict.fromkeys(("mov", "cvta.local", "cvta.global", "cvta.to.local", "cvta.to.global"), "{a}"),
}
_PREDICATE = {"and": "{a} && {b}", "or": "{a} || {b}", "xor": "!{a} != !{b}", "not": "!{a}", "mov": "{a} != 0"}
_COUNTS_FROM = {"shl": 1, "shr": 1, "bfe": 1, "bfi": 2}  # the first source that counts bits, and so is a u32

_ORDERED = {"eq": "{a} == {b}", "lt": "{a} < {b}", "le": "{a} <= {b}", "gt": "{a} > {b}", "ge": "{a} >= {b}"}
_ORDERED |= {"ne": "({a} < {b} || {a} > {b})", "num": "({a} == {a} && {b} == {b})"}
_OPPOSITES = {"equ": "ne", "neu": "eq", "ltu": "ge", "leu": "gt", "gtu": "le", "geu": "lt", "nan": "num"}
_COMPARISONS = _ORDERED | {name: f"!({_ORDERED[other]})" for name, other in _OPPOSITES.items()}

_TYPES = {f"{kind}{bits}": f"{kind.replace('b', 'u')}{bits}" for kind in "bus" for bits in (8, 16, 32, 64)}
_TYPES |= {"f32": "f32", "f64": "f64", "pred": "pred"}


def identifier(name):
    return name.replace("%", "r_").replace("$", "_")


def statement(opcode, operands):
    """`operands` are those between the commas, with the braces of a vector left on."""
    *parts, last = opcode.split(".")
    flushes, kind = "ftz" in parts, _TYPES.get(last)
    name = ".".join(part for part in parts if part != "ftz")
    target, *sources = operands or [None]

    def read(operand, kind=kind):
        return f"ftz({_value(operand, kind)})" if flushes and kind == "f32" else _value(operand, kind)

    def write(value, kind=kind):
        return _assign(target, kind, f"ftz({value})" if flushes and kind == "f32" else value)

    if opcode == "ret":
        return "return;"
    if opcode in ("bra", "bra.uni"):
        return f"goto {identifier(target)};"
    if kind is None:
        raise UnknownPtx(f"the emulated GPU does not know the instruction {opcode}")
    if re.fullmatch(r"(ld|st)(\.global(\.nc)?|\.local|\.param)?(\.v[24])?", name):
        return _transfer(name.startswith("ld"), kind, operands)
    if name == "mov" and "{" in "".join(operands):
        return _pack(kind, operands)
    if name == "selp":
        return write(f"{read(sources[2], 'pred')} ? {read(sources[0])} : {read(sources[1])}")
    if name.startswith("setp.") and (comparison := _COMPARISONS.get(name[5:])) and "|" not in target:
        a, b = map(read, sources)
        return write(comparison.format(a=a, b=b), "pred")
    # C's casts round to nearest, or chop a float that becomes an integer.
    if found := re.fullmatch(r"cvt(?:\.rn)?\.(f32|f64)|cvt(?:\.rzi)?\.([us](?:8|16|32|64))", name):
        return write(f"({found[found.lastindex]}){read(sources[0])}", found[found.lastindex])
    if name in ("mul.wide", "mad.wide"):
        wide = f"{kind[0]}{2 * int(kind[1:])}"
        addend = f" + (u64){read(sources[2], wide)}" if sources[2:] else ""
        return write(f"(u64){read(sources[0])} * (u64){read(sources[1])}{addend}", wide)
    if name == "prmt" and sources[2][0] != "%" and not int(sources[2], 0) & 0x8888:
        both, choice = f"((u64){read(sources[1])} << 32 | {read(sources[0])})", int(sources[2], 0)
        return write(" | ".join(f"({both} >> {8 * (choice >> 4 * i & 7)} & 255) << {8 * i}" for i in range(4)))

    formula = {"f": _FLOAT, "p": _PREDICATE}.get(kind[0], _INTEGER).get(name)
    if formula is None or (name == "bfe" and kind[0] == "s"):
        raise UnknownPtx(f"the emulated GPU does not know the instruction {opcode}")
    values = [read(each, "u32" if i >= _COUNTS_FROM.get(name, 4) else kind) for i, each in enumerate(sources)]
    names = dict(zip("abcd", values, strict=False))
    names |= {letter.upper(): f"(u64){value}" for letter, value in names.items()}
    return write(formula.format(**names, n=kind[1:], f="f" * (kind == "f32")))


def _value(operand, kind):
    if found := re.fullmatch(r"%(tid|ntid|ctaid)\.x", operand):
        return f"place.{found[1]}"
    if re.fullmatch(r"%\w+", operand):
        return f"{identifier(operand)}.{kind}"
    if found := re.fullmatch(r"0[df]([0-9A-F]+)", operand):
        return f"__builtin_bit_cast({kind}, (u{kind[1:]})0x{found[1]}ull)"
    if re.fullmatch(r"-?\d+U?|0x[0-9A-Fa-f]+U?", operand):
        return f"({kind}){int(operand.rstrip('U'), 0) % 2**64}ull"
    if re.fullmatch(r"[\w$]+", operand):
        return f"(u64){identifier(operand)}"
    raise UnknownPtx(f"the emulated GPU does not know the operand {operand}")


def _assign(register, kind, value):
    return f"{identifier(register)}.{kind if kind[0] == 'f' else 'u64'} = ({kind})({value});"


def _elements(operand):
    return [each.strip() for each in operand.strip("{}").split(",")]


def _transfer(loads, kind, operands):
    registers, address = operands if loads else reversed(operands)
    base, _, offset = address.strip("[]").partition("+")
    array = f"(({kind}*)({_value(base, 'u64')} + {offset or 0}))"
    return "".join(
        _assign(each, kind, f"{array}[{i}]") if loads else f"{array}[{i}] = {_value(each, kind)};"
        for i, each in enumerate(_elements(registers))
        if each != "_"
    )


def _pack(kind, operands):
    """A mov between a register and its parts, the lowest first."""
    target, source = map(_elements, operands)
    bits = int(kind[1:]) // max(len(target), len(source))
    if len(source) > 1:
        parts = (f"(u64){_value(each, f'u{bits}')} << {bits * i}" for i, each in enumerate(source))
        return _assign(target[0], kind, " | ".join(parts))
    whole = _value(source[0], kind)
    return "".join(_assign(each, f"u{bits}", f"{whole} >> {bits * i}") for i, each in enumerate(target) if each != "_")
