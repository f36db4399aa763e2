"""The arithmetic of one loop at the point (i, j, k), in the C that CUDA shares."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...operators import Kronecker
from ..layout import LOOP_AXES
from ..linking.instructions import Arithmetic
from ..tracing.extents import shifted
from ..tracing.graph import Node
from ..tracing.loops import Loop, LoopPlan
from ..tracing.passes import HERE, Pass, Shift
from .headers import Header
from .runs import LevelTable
from .tables import BandTable
from .twins import Twins

FORMS = {
    "add": "{0} + {1}",
    "subtract": "{0} - {1}",
    "multiply": "{0} * {1}",
    "divide": "{0} / {1}",
    "negative": "-{0}",
    "absolute": "fabs{f}({0})",
    "minimum": "{0} < {1} ? {0} : {1}",
    "maximum": "{0} > {1} ? {0} : {1}",
    "sqrt": "sqrt{f}({0})",
    "log": "logarithm({0})",
    "select": "{0} > 0 ? {1} : {2}",
    "seldom": "{0} > 0 ? {1} : {2}",
    "only": "{0} > 0 ? {1} : 0",
    "ones": "1",
    "single": "{0}",
    "double": "{0}",
    "cbrt": "cube_root({0})",
    "exp": "exponential({0})",
    "sin": "sin((double){0})",
    "cos": "cos((double){0})",
    "arctan2": "atan2((double){0}, (double){1})",
    "floor": "floor((double){0})",
}


def arithmetic_cases() -> str:
    """The cases of a switch over the operations, in their order, on the numbers a, b and c."""
    forms = (form.format("a", "b", "c", f="") for form in FORMS.values())
    cases = " ".join(f"case {n}: return {form};" for n, form in enumerate(forms))
    return f"#define ARITHMETIC_CASES {cases}\n"


def arithmetic_codes(place: Callable[[Node], int], instructions: list[Arithmetic]) -> list[int]:
    """Their count, and for each its case and the places of its result and three operands."""
    codes = [len(instructions)]
    for item in instructions:
        places = map(place, (item.result, *(3 * item.operands)[:3]))
        codes += [list(FORMS).index(item.name), *places]
    return codes


#: What a pass finds among the arrays of its program.
Stored = Node | BandTable | LevelTable | Twins | Header


def ctype(item: Stored) -> str:
    if not isinstance(item, Node):
        return item.ctype
    return "float" if item.single else "double"


@dataclass
class Symbols:
    """What a pass gets at run time, numbered by first use so that equal passes read alike."""

    arrays: dict[Stored, int] = field(default_factory=dict)
    numbers: dict[Any, int] = field(default_factory=dict)  # nodes, and tables of one value

    def array(self, item: Stored) -> int:
        return self.arrays.setdefault(item, len(self.arrays))

    def number(self, item: Node | BandTable) -> int:
        return self.numbers.setdefault(item, len(self.numbers))


class Body(NamedTuple):
    """What a loop does at one point."""

    lines: list[str]
    stores: list[tuple[str, str]]  # place and value
    reductions: list[tuple[Node, str]]

    @property
    def text(self) -> list[str]:
        return self.lines + [f"{place} = {value};" for place, value in self.stores]


class Statements:
    """Writes the bodies of one loop, and collects the `invariant` lines, which do not depend on k.

    `scratch` gives the place of a value that an earlier loop kept, at some shift. By default
    that is an array like any other.
    """

    def __init__(
        self,
        sweep: Pass,
        plan: LoopPlan,
        loop: Loop,
        symbols: Symbols,
        scratch: Callable[[Node, Shift], str] | None = None,
    ) -> None:
        self.loop, self._sources, self._symbols = loop, sweep.sources, symbols
        self._scratch = scratch or self.stored
        self._earlier = plan.planes.keys() - set(loop.kept) if loop in plan.loops else set()
        self._gates = plan.gates
        self._kinds: dict[str, str] = {}
        self._invariants: dict[tuple[str, str], str] = {}
        #: The furthest shift at which it computes a gate, if it does.
        self.gate_reach: int | None = None
        self.arrays: dict[int, str] = {}  # the C type of each array that the loop touches
        #: Those of the invariant lines that are the same for all rows, their types, and the others.
        self.constant: list[str] = []
        self.constant_kinds: dict[str, str] = {}
        self.of_row: list[str] = []
        self.full = self.body(quiet=False)

    @property
    def invariant(self) -> list[str]:
        return self.constant + self.of_row

    def _begin(self, quiet: bool) -> None:
        self._quiet = quiet
        self._lines: list[str] = []
        self._names: dict[tuple[str, str], str] = {}
        self._values: dict[tuple[Node, Shift], str] = {}

    def body(self, quiet: bool) -> Body:
        """If `quiet`, for points where no test of a gate is positive."""
        self._begin(quiet)
        if self.loop.gathers:
            return Body(list(map(self._gather, self.loop.kept)), [], [])
        stores = [(self._scratch(node, HERE), self._value(node, HERE)) for node in self.loop.kept]
        reductions = []
        for node in self.loop.results:
            if node.kind == "dot":
                reductions.append((node, self._value(node.operands[0], HERE)))
            elif not (quiet and node in self._gates and node.detail == "only"):
                stores.append((self.result(node), self._value(node, HERE)))
        return Body(self._lines, stores, reductions)

    def result(self, node: Node) -> str:
        return self.stored(node, HERE)

    def _gather(self, node: Node) -> str:
        """For the points from k to `stop`. See changing.h."""
        matrix, x = self.array(Header(node.detail)), self.array(node.operands[0])
        return f"PRODUCT({matrix}, {int(node.single)}, {x}, &{self._scratch(node, HERE)}, k, stop);"

    def values(self, nodes: list[Node]) -> tuple[list[str], list[str]]:
        """The lines that compute some nodes, and their names."""
        self._begin(quiet=False)
        return self._lines, [self._value(node, HERE) for node in nodes]

    def stored(self, node: Node, shift: Shift) -> str:
        steps = zip(shift, (" * sx", " * sy", ""), strict=True)
        return f"{self.array(node)}[row + k{''.join(f' + {n}{s}' for n, s in steps if n)}]"

    def array(self, item: Stored) -> str:
        index = self._symbols.array(item)
        self.arrays[index] = ctype(item)
        return f"a{index}"

    def _let(self, kind: str, expression: str, among: list[str] | None = None) -> str:
        """Name a value: in the body, or `among` some invariant lines."""
        if self._kinds.get(expression.strip("()")) == kind:
            return expression.strip("()")
        names, lines = (self._names, self._lines) if among is None else (self._invariants, among)
        if (kind, expression) not in names:
            name = names[kind, expression] = f"v{len(self._kinds)}"
            self._kinds[name] = kind
            lines.append(f"const {kind} {name} = {expression};")
            if among is self.constant:
                self.constant_kinds[name] = kind
        return names[kind, expression]

    def _value(self, node: Node, shift: Shift) -> str:
        if (node, shift) not in self._values:
            self._values[node, shift] = self._let(ctype(node), self._expression(node, shift))
        return self._values[node, shift]

    def _expression(self, node: Node, shift: Shift) -> str:
        if node in self._sources:
            return self.stored(node, shift)
        if node in self._earlier:
            return self._scratch(node, shift)
        if node.kind == "spmv":
            return self._product(node, shift, list(node.detail.bands), shift, [])

        if node.kind == "lookup":
            table, labels = node.operands
            # Scratch memory beyond what is needed may hold anything.
            last = self._let("int", f"(int){self._number(node.detail, 'double')}", self.constant)
            return f"{self.array(table)}[(int){self._value(labels, shift)} & {last}]"

        def operand(x: Node) -> str:
            return self._value(x, shift) if x.space else self._number(x, ctype(node))

        if node in self._gates:
            self.gate_reach = max(self.gate_reach or 0, *map(abs, shift))
            if self._quiet:
                return operand(node.operands[2]) if node.detail == "seldom" else "0"
        return FORMS[node.detail].format(*map(operand, node.operands), f="f" * node.single)

    def _number(self, node: Node, kind: str) -> str:
        if node.kind == "literal":
            expression = f"{node.detail}.0"
        elif node.kind == "axpy":
            operands = (self._number(operand, "double") for operand in node.operands)
            expression = FORMS[node.detail].format(*operands, f="")
        else:
            expression = f"NUMBER({self._symbols.number(node)})"
        return self._let(kind, expression, self.constant)

    def _product(
        self, node: Node, row: Shift, axes: list[int], at: Shift, places: list[str]
    ) -> str:
        """Apply the bands of `axes`, reading around `at`, or in a transfer around `places`."""
        matrix, (operand,), kind = node.detail, node.operands, ctype(node)
        if not axes:
            if matrix.transfers:
                return self._let(kind, f"{self.array(operand)}[{' + '.join(places)}]")
            return self._read(node, at)
        axis, *rest = axes
        loop_axis = LOOP_AXES[len(matrix.rows.shape)][axis]
        terms = {}
        for offset in matrix.bands[axis].weights:
            step = tuple(offset * (a == loop_axis) for a in range(3))
            place = (
                [self._entry(BandTable(matrix, axis, offset, "int"), row)]
                if matrix.transfers
                else []
            )
            terms[offset] = self._product(node, row, rest, shifted(at, step), places + place)

        def weighted(offset: int, term: str) -> str:
            weight = self._entry(BandTable(matrix, axis, offset, kind), row)
            return term if weight == "1" else f"{weight} * {term}"

        if (signs := _common_signs(matrix, axis)) is None:
            return self._let(kind, " + ".join(weighted(*item) for item in terms.items()))
        last = max(terms)
        others = "".join(f" {signs[o]} {term}" for o, term in terms.items() if o != last)
        return self._let(kind, weighted(last, f"({terms[last]}{others})"))

    def _read(self, stencil: Node, at: Shift) -> str:
        return self._value(stencil.operands[0], at)

    def _entry(self, table: BandTable, row: Shift) -> str:
        """A table's entry for this row: a literal, a number or a load, whichever is enough."""
        band = table.matrix.bands[table.axis]
        weights = np.concatenate(lines := table.lines)
        if not table.matrix.transfers and (weights == weights[0]).all():
            # A diagonal is a metric: one that happens to be 1 must not change the source.
            metric = table.matrix.rows == table.matrix.columns and list(band.weights) == [0]
            if weights[0] == 1 and not metric:
                return "1"
            return self._let(table.ctype, f"NUMBER({self._symbols.number(table)})", self.constant)
        axis = LOOP_AXES[len(table.matrix.rows.shape)][table.axis]
        if len(lines) > 1 and all((x == x[0]).all() for x in lines):
            return self._let(table.ctype, self._load(table, axis, "0"), self.constant)
        load = self._load(table, axis, f"{'ijk'[axis]} + {row[axis]}")
        return self._let(table.ctype, load, self.of_row if axis < 2 else None)

    def _load(self, table: BandTable, axis: int, index: str) -> str:
        return f"{self.array(table)}[{index}]"


class RowStatements(Statements):
    """For loops that go row by row, and so can read a constant's rows from their `Twins`."""

    def stored(self, node: Node, shift: Shift) -> str:
        assert node.space is not None
        if node.kind != "captured" or len(node.space.shape) == 1:
            return super().stored(node, shift)
        twin = f"{self.array(Twins(node))}[TWIN(i + {shift[0]}, j + {shift[1]})]"
        return f"{self.array(node)}[{self._let('long', twin, self.of_row)} + k + {shift[2]}]"


def _common_signs(matrix: Kronecker, axis: int) -> dict[int, str] | None:
    """If a band is its last diagonal times a pattern of ±1, that pattern."""
    offsets = matrix.bands[axis].weights
    weights = {o: np.concatenate(BandTable(matrix, axis, o, "double").lines) for o in offsets}
    last = weights[max(weights)]
    if matrix.transfers or not all(
        np.array_equal(w, last) or np.array_equal(w, -last) for w in weights.values()
    ):
        return None
    return {o: "+" if np.array_equal(w, last) else "-" for o, w in weights.items()}
