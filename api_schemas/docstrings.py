"""Fields' descriptions, from the docstrings under them. Pydantic's `use_attribute_docstrings` does
the same, but tokenises each class in Python, which would be a fifth of every process's start."""

import ast
import inspect
import sys
from collections.abc import Iterator
from functools import cache
from itertools import pairwise

from pydantic import BaseModel


def describe_fields(model: type[BaseModel]) -> None:
    """Before the model's schema is built."""
    for name, text in _docstrings(model.__module__).get(model.__qualname__, {}).items():
        if (field := model.model_fields.get(name)) and field.description is None:
            field.description = text


@cache
def _docstrings(module: str) -> dict[str, dict[str, str]]:
    """By qualified name and attribute."""
    try:
        tree = ast.parse(inspect.getsource(sys.modules[module]))
    except KeyError, OSError, TypeError:  # as in a notebook
        return {}
    return {name: _of_class(node) for name, node in _classes(tree.body, "")}


def _classes(body: list[ast.stmt], scope: str) -> Iterator[tuple[str, ast.ClassDef]]:
    for node in body:
        if isinstance(node, ast.ClassDef):
            yield scope + node.name, node
            yield from _classes(node.body, f"{scope}{node.name}.")
        elif isinstance(node, ast.FunctionDef):
            yield from _classes(node.body, f"{scope}{node.name}.<locals>.")


def _of_class(node: ast.ClassDef) -> dict[str, str]:
    found = {}
    for pair in pairwise(node.body):
        match pair:
            case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                found[name] = inspect.cleandoc(text)
    return found
