"""Expressions as a graph of a few primitive operations, with repeated parts shared."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

VARIABLES = ("x", "y", "t")
MOST_NODES = 4000

PRIMITIVES: dict[str, Callable[..., float]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": math.pow,
    "min": min,
    "max": max,
    "atan2": math.atan2,
    "sin": math.sin,
    "cos": math.cos,
    "exp": lambda a: math.exp(min(a, 700)),
    "log": math.log,
    "sqrt": math.sqrt,
    "tanh": math.tanh,
    "abs": abs,
    "sign": lambda a: float((a > 0) - (a < 0)),
}
_LARGEST_UNROLLED_POWER = 64


class FormulaError(ValueError):
    pass


class Node(NamedTuple):
    operation: str  # a primitive, a variable or "constant"
    operands: tuple[int, ...] = ()
    value: float = 0.0
    depends_on: frozenset[str] = frozenset()


class Graph:
    """An expression is the index of its node. Operands always come before their users."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._index: dict[Node, int] = {}

    def constant(self, value: float) -> int:
        if not math.isfinite(value):
            raise FormulaError("has a constant part with no finite value, such as 1/0 or log(0)")
        return self._share(Node("constant", value=float(value)))

    def variable(self, name: str) -> int:
        return self._share(Node(name, depends_on=frozenset([name])))

    def apply(self, operation: str, *operands: int) -> int:
        known = [self._value(operand) for operand in operands]
        if None not in known:
            return self.constant(_safely(PRIMITIVES[operation], *known))
        if (simpler := self._simplified(operation, operands, known)) is not None:
            return simpler
        depends_on = frozenset[str]().union(*(self.nodes[n].depends_on for n in operands))
        return self._share(Node(operation, operands, depends_on=depends_on))

    def scale(self, factor: float, node: int) -> int:
        return self.apply("multiply", self.constant(factor), node)

    def needed_by(self, roots: Iterable[int]) -> list[int]:
        needed = set(roots)
        for index in range(max(needed), -1, -1):
            if index in needed:
                needed.update(self.nodes[index].operands)
        return sorted(needed)

    def evaluate(self, roots: Sequence[int], at: Mapping[str, list[float]]) -> list[list[float]]:
        """Each root at each point; NaN where it is undefined. For checks, not for speed."""
        values: dict[int, list[float]] = {}
        for index in self.needed_by(roots):
            node = self.nodes[index]
            if node.operands:
                rows = zip(*(values[n] for n in node.operands), strict=True)
                values[index] = [_safely(PRIMITIVES[node.operation], *row) for row in rows]
            else:
                values[index] = at.get(node.operation) or [node.value] * len(at["x"])
        return [values[root] for root in roots]

    def _share(self, node: Node) -> int:
        if node not in self._index:
            if len(self.nodes) == MOST_NODES:
                raise FormulaError("is too intricate: simplify it")
            self._index[node] = len(self.nodes)
            self.nodes.append(node)
        return self._index[node]

    def _value(self, index: int) -> float | None:
        return self.nodes[index].value if self.nodes[index].operation == "constant" else None

    def _simplified(
        self, operation: str, operands: tuple[int, ...], known: list[float | None]
    ) -> int | None:
        match (operation, *known):
            case ("add" | "subtract", _, 0) | ("multiply" | "divide" | "power", _, 1):
                return operands[0]
            case ("add", 0, _) | ("multiply", 1, _):
                return operands[1]
            case ("multiply", _, 0) | ("multiply" | "divide", 0, _):
                return self.constant(0)
            case ("divide", _, float(divisor)):
                return self.scale(_safely(operator.truediv, 1, divisor), operands[0])
            case ("power", _, float(power)) if abs(power) <= _LARGEST_UNROLLED_POWER:
                return self._unrolled_power(operands[0], power)
        return None

    def _unrolled_power(self, base: int, power: float) -> int | None:
        if power % 0.5:
            return None
        if power == 0:
            return self.constant(1)
        if power < 0:
            positive = self.apply("power", base, self.constant(-power))
            return self.apply("divide", self.constant(1), positive)
        if power == 0.5:
            return self.apply("sqrt", base)
        first = power % 1 or power // 2
        parts = (self.apply("power", base, self.constant(p)) for p in (first, power - first))
        return self.apply("multiply", *parts)


def _safely(function: Callable[..., float], *arguments: float | None) -> float:
    try:
        return function(*arguments)
    except ArithmeticError, ValueError:
        return math.nan
