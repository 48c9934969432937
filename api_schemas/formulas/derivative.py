"""Exact derivatives of expressions."""

from functools import partial

from api_schemas.formulas.graph import Graph


def derivative(graph: Graph, root: int, variable: str) -> int:
    slopes: dict[int, int] = {}
    for index in graph.needed_by([root]):
        node = graph.nodes[index]
        if variable in node.depends_on and node.operands:
            slopes[index] = _chain_rule(graph, index, [slopes[n] for n in node.operands])
        else:
            slopes[index] = graph.constant(node.operation == variable)
    return slopes[root]


def _chain_rule(graph: Graph, f: int, slopes: list[int]) -> int:
    add, subtract, multiply, divide = (
        partial(graph.apply, name) for name in ("add", "subtract", "multiply", "divide")
    )
    operation, operands = graph.nodes[f][:2]
    a, b, da, db = operands[0], operands[-1], slopes[0], slopes[-1]
    one = graph.constant(1)
    match operation:
        case "add" | "subtract":
            return graph.apply(operation, da, db)
        case "multiply":
            return add(multiply(da, b), multiply(a, db))
        case "divide":
            return divide(subtract(da, multiply(f, db)), b)
        case "power":
            slope = multiply(multiply(b, graph.apply("power", a, subtract(b, one))), da)
            if db == graph.constant(0):
                return slope
            return add(slope, multiply(multiply(f, graph.apply("log", a)), db))
        case "min" | "max":
            side = multiply(graph.apply("sign", subtract(a, b)), subtract(da, db))
            return graph.scale(0.5, (add if operation == "max" else subtract)(add(da, db), side))
        case "atan2":
            turn = subtract(multiply(b, da), multiply(a, db))
            return divide(turn, add(multiply(a, a), multiply(b, b)))
        case "sin":
            return multiply(graph.apply("cos", a), da)
        case "cos":
            return multiply(graph.apply("sin", a), graph.scale(-1, da))
        case "exp":
            return multiply(f, da)
        case "log":
            return divide(da, a)
        case "sqrt":
            return divide(graph.scale(0.5, da), f)
        case "tanh":
            return multiply(subtract(one, multiply(f, f)), da)
        case "abs":
            return multiply(graph.apply("sign", a), da)
    return graph.constant(0)  # of sign
