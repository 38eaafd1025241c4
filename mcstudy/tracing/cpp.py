"""Writes a traced function as C++ loops over arrays of lanes. No name that a user wrote reaches the code.

An element is named by an array of places, with an axis for each loop around it. Views only change that array, and
elementwise operations are written into whatever reads them, so neither needs memory of its own.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcstudy.tracing import sparsity
from mcstudy.tracing.graph import Block, Node, Places, Shape

_DEEPEST = 12  # operations in one expression
_WRITTEN_OUT = 400  # loops of up to so many rounds in all are unrolled, so that their arrays can be registers
_LONGEST_WRITTEN_OUT = 32
_MOST_TERMS = 1000  # of a sparse product that is written out
_WIDEST_TILE = 6  # sums under way together, since each would wait on itself. A large product takes twice as many.
_ARRAY = re.compile(r"\bv\d+\b")


@dataclass(frozen=True)
class Body:
    lines: list[str]
    workspace: int  # in Reals
    operations: int  # a rough count


class Result(NamedTuple):
    target: str  # an element, with {} for its place
    node: Node
    condition: Node | None = None  # without which the target stays as it is


class Tables:
    """The constant arrays of some functions."""

    def __init__(self) -> None:
        self._names: dict[str, str] = {}

    def name(self, kind: str, values: Iterable[str]) -> str:
        return self._names.setdefault(f"{kind} {{}}[] = {{{{{', '.join(values)}}}}};", f"numbers_{len(self._names)}")

    def lines(self) -> list[str]:
        return [f"LOOKUP_TABLE {text.format(name)}" for text, name in self._names.items()]


def body_of(block: Block, results: Sequence[Result], tables: Tables) -> Body:
    """The statements that write each result to its target, which may be an input's memory."""
    writer = _Writer(block, results, tables)
    lines = writer.block(block, results)
    return Body(lines, writer.workspace, writer.operations)


def _literal(value: float) -> str:
    if math.isfinite(value):
        return f"real({value!r})"
    return "not_a_number()" if math.isnan(value) else "infinity()" if value > 0 else "(-infinity())"


def _loops(shape: Shape, names: Sequence[str], inside: str, rounds_inside: int = 1) -> str:
    for length, name in zip(reversed(shape), reversed(names), strict=True):
        if length > 1:
            rounds_inside *= length
            is_short = rounds_inside <= _WRITTEN_OUT and length <= _LONGEST_WRITTEN_OUT
            loop = f"for (int {name} = 0; {name} < {length}; ++{name})"
            inside = f"{'ALWAYS_UNROLL' if is_short else 'KEEP_LOOP'} {loop} {{ {inside} }}"
    return inside


def _indices(count: int) -> list[str]:
    return [f"i{axis}" for axis in range(count)]


def _is_stretch(node: Node) -> bool:
    """Whether it is a view of neighbouring elements in their order, so that a pointer can stand for it."""
    return node.operation == "view" and bool(np.all(np.diff(node.detail.ravel()) == 1))


class _Writer:
    def __init__(self, block: Block, results: Sequence[Result], tables: Tables) -> None:
        self.tables, self.workspace, self.operations, self._rounds = tables, 0, 0, 1
        self.nodes = self._needed([*(node for each in results for node in each[1:] if node), *block.effects])
        self.names = {node: f"v{index}" for index, node in enumerate(self.nodes)}
        self.stored = self._to_store(results)
        self.zeros: dict[Node, sparsity.Zeros] = {}
        for node in self.nodes:
            self.zeros[node] = sparsity.zeros_of(node, self.zeros)

    @staticmethod
    def _needed(pending: list[Node]) -> list[Node]:
        found: set[Node] = set()
        while pending:
            if (node := pending.pop()) not in found:
                found.add(node)
                pending += [
                    *node.operands,
                    *(filter(None, [*node.detail.effects, node.detail.guard]) if node.operation == "each" else ()),
                ]
        return sorted(found, key=lambda node: node.serial)

    def _to_store(self, results: Sequence[Result]) -> set[Node]:
        """Chooses the nodes that get memory: all but views and maps, and any map that would be worked out twice."""
        reads: Counter[Node] = Counter()
        depth: Counter[Node] = Counter()
        stored = {each.condition for each in results if each.condition}
        for each in results:
            reads[each.node] += each.node.size
        for node in reversed(self.nodes):
            is_dear = node.operation == "map" and (reads[node] > node.size or depth[node] > _DEEPEST)
            if is_dear or node.operation not in ("view", "map", "constant"):
                stored.add(node)
            for place, operand in enumerate(node.operands):
                if node.operation in ("call", "item") or (node.operation, place) == ("pick", 0):
                    stored.add(operand.operands[0] if _is_stretch(operand) else operand)
                elif operand.operation == "map" and operand.block is not node.block and node.operation != "each":
                    stored.add(operand)
                rounds = node.size if node.operation in ("view", "map", "pick") else operand.size
                reads[operand] += rounds if node in stored else reads[node]
                depth[operand] = max(depth[operand], 1 + depth[node] * (node not in stored))

        def reads_input(node: Node) -> bool:
            return node.operation == "input" or (node not in stored and any(map(reads_input, node.operands)))

        # Such a result is made whole before any is written, since that may overwrite what it reads.
        return stored | {each.node for each in results if reads_input(each.node)}

    def block(self, block: Block, results: Sequence[Result], outermost: bool = True) -> list[str]:
        own = [
            node
            for node in self.nodes
            if node in self.stored and (node.block is block or (outermost and node.block is None))
        ]
        statements = [self._statement(node) for node in own]
        statements += [
            [self._fill(each.target, each.node.numbers(), each.node, False, each.condition)] for each in results
        ]
        return self._declared(own, statements)

    def _declared(self, nodes: Sequence[Node], statements: Sequence[list[str]]) -> list[str]:
        """Gives each node its memory. A large array takes over that of one which is no longer read."""
        last = {name: index for index, each in enumerate(statements) for name in _ARRAY.findall("".join(each))}
        spare: dict[int, list[tuple[int, str]]] = defaultdict(list)
        lines = []
        for index, statement in enumerate(statements):
            if index < len(nodes) and (node := nodes[index]).operation not in ("input", "item"):
                name = self.names[node]
                if free := next((each for each in spare[node.size] if each[0] < index), None):
                    spare[node.size].remove(free)
                    lines.append(f"Real* const {name} = {free[1]};")
                else:
                    lines.append(f"Real {name}[{max(node.size, 1)}];")
                    self.workspace += node.size
                if node.size > _WRITTEN_OUT:
                    spare[node.size].append((last.get(name, index), name))
            lines += statement
        return lines

    def _statement(self, node: Node) -> list[str]:
        name = self.names[node]
        match node.operation:
            case "input":
                return [f"const Real* const {name} = {node.detail};"]
            case "item":
                row = f"row{self._depth(node.block)}"
                return [f"const Real* const {name} = {self._pointer(node.operands[0])} + {row} * {node.size};"]
            case "assemble":
                pieces = zip(node.detail, node.operands, strict=True)
                return [self._fill(f"{name}[{{}}]", places, each, is_own=False) for places, each in pieces]
            case "reduce":
                zeros = self.zeros[node.operands[0]]
                is_sparse = (
                    sparsity.is_sum(node)
                    and (zeros.mean() > 0.4 or zeros.shape[-1] == 1)
                    and np.count_nonzero(~zeros) <= _MOST_TERMS
                )
                return self._sparse_sum(node) if is_sparse else [self._reduction(node)]
            case "call":
                return [self._call(node)]
            case "each":
                return self._loop(node)
        return [self._fill(f"{name}[{{}}]", node.numbers(), node, is_own=True)]

    def _depth(self, block: Block | None) -> int:
        return 0 if block is None else 1 + self._depth(block.outer)

    def _fill(self, target: str, places: Places, node: Node, is_own: bool, condition: Node | None = None) -> str:
        if not node.size:
            return ""
        names, self.operations = _indices(len(node.shape)), self.operations + self._rounds * node.size
        value = (self._computed if is_own else self._element)(node, node.numbers(), names)
        element = target.format(self._index(places, names))
        if condition is not None:
            value = f"select({self.names[condition]}[0] != 0, {value}, {element})"
        return _loops(node.shape, names, f"{element} = {value};")

    def _sparse_sum(self, node: Node) -> list[str]:
        """Writes out each term that is not always 0."""
        (operand,), lines = node.operands, []
        places, zeros = operand.numbers().reshape(node.size, -1), self.zeros[operand].reshape(node.size, -1)
        for index, (own, is_zero) in enumerate(zip(places, zeros, strict=True)):
            terms = [self._element(operand, np.array(place), []) for place in own[~is_zero]]
            self.operations += self._rounds * len(terms)
            lines.append(f"{self.names[node]}[{index}] = {' + '.join(terms) or 'Real{}'};")
        return lines

    def _reduction(self, node: Node) -> str:
        (operand,), (fold, start), last = node.operands, node.detail, (node.shape or (1,))[-1]
        widest = _WIDEST_TILE * (1 if last <= 16 else 2)
        width = max(each for each in range(1, widest + 1) if last % each == 0)
        outer, length = (*node.shape[:-1], last // width), operand.shape[-1]
        names = [*_indices(len(outer)), "j", "k"]
        term = self._element(operand, operand.numbers().reshape(*outer, width, length), names)
        place, total = (
            self._index(node.numbers().reshape(*outer, width, 1), names),
            "sums[j]" if width > 1 else "sums[0]",
        )
        added = _loops((length, width), ["k", "j"], fold.format(term, sum=total))
        first, stored = (
            _loops((width,), ["j"], each)
            for each in (f"{total} = {_literal(start)};", f"{self.names[node]}[{place}] = {total};")
        )
        self.operations += self._rounds * operand.size
        return _loops(outer, names[:-2], f"{{ Real sums[{width}]; {first} {added} {stored} }}", width * length)

    def _call(self, node: Node) -> str:
        statement, rows = node.detail
        row = "row" if rows > 1 else "0"
        *pointers, out = (f"{self._pointer(each)} + {row} * {each.size // rows}" for each in (*node.operands, node))
        self.operations += self._rounds * 4 * node.size
        return _loops((rows,), ["row"], statement.format(*pointers, out=out, row=row), rounds_inside=_WRITTEN_OUT)

    def _loop(self, node: Node) -> list[str]:
        (rows, width), row, outside = node.shape, f"row{self._depth(node.detail)}", self._rounds
        starts = np.cumsum([0, *(each.size for each in node.operands)])
        targets = [f"{self.names[node]}[{row} * {width} + {start} + {{}}]" for start in starts[:-1]]
        self._rounds *= rows
        lines = self.block(node.detail, list(map(Result, targets, node.operands)), outermost=False)
        self._rounds = outside
        guard = "" if node.detail.guard is None else f" && any({self.names[node.detail.guard]}[0] != 0)"
        return [
            f"KEEP_LOOP for (int {row} = 0; {row} < {rows}{guard}; ++{row}) {{",
            *(f"  {line}" for line in lines),
            "}",
        ]

    def _pointer(self, node: Node) -> str:
        return self.names[node] if node in self.stored else f"{self.names[node.operands[0]]} + {node.detail.flat[0]}"

    def _element(self, node: Node, places: Places, names: Sequence[str]) -> str:
        if node in self.stored:
            return f"{self.names[node]}[{self._index(places, names)}]"
        return self._computed(node, places, names)

    def _computed(self, node: Node, places: Places, names: Sequence[str]) -> str:
        def at(own: Places) -> Places:
            return np.asarray(own.ravel()[places])

        match node.operation:
            case "constant":
                return self._constant(at(node.detail).astype(float), names)
            case "view":
                return self._element(node.operands[0], at(node.detail), names)
            case "pick":
                (rows, index), width = node.operands, node.operands[0].size // node.operands[0].shape[0]
                column = f"{self._pointer(rows)} + {self._index(np.asarray(places % width), names)}"
                row = self._element(index, np.asarray(places // width), names)
                return f"pick<{rows.shape[0]}, {width}>({column}, {row})"
        spread = (at(np.broadcast_to(each.numbers(), node.shape)) for each in node.operands)
        return str(
            node.detail.format(*(self._element(*pair, names) for pair in zip(node.operands, spread, strict=True)))
        )

    def _constant(self, values: Places, names: Sequence[str]) -> str:
        distinct, places = np.unique(values, return_inverse=True)
        if len(distinct) == 1:
            return _literal(float(values.flat[0]))
        if np.isfinite(distinct).all():
            return f"real({self._looked_up('double', values, names)})"
        # C++ has no literal for these.
        index = self._index(places.reshape(values.shape), names)
        return f"Vector<{len(distinct)}>{{{{{', '.join(map(_literal, distinct.tolist()))}}}}}[{index}]"

    def _index(self, places: Places, names: Sequence[str]) -> str:
        """The places as a sum of strides, or failing that from a table."""
        origin = int(places.flat[0])
        strides = [
            int(np.take(places, 1, axis).flat[0]) - origin if length > 1 else 0
            for axis, length in enumerate(places.shape)
        ]
        even = origin + sum(
            stride * along for stride, along in zip(strides, np.ix_(*map(np.arange, places.shape)), strict=True)
        )
        if not np.array_equal(np.broadcast_to(even, places.shape), places):
            return self._looked_up("int", places, names)
        return " + ".join(
            [str(origin), *(f"{stride} * {name}" for stride, name in zip(strides, names, strict=True) if stride)]
        )

    def _looked_up(self, kind: str, values: Places, names: Sequence[str]) -> str:
        for axis in range(values.ndim):
            if np.all(values == (first := np.take(values, [0], axis))):
                values = first
        index = self._index(np.arange(values.size).reshape(values.shape), names)
        return f"{self.tables.name(kind, map(repr, values.ravel().tolist()))}[{index}]"
