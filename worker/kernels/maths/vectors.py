"""Arithmetic on explicit vectors, for the passes that LLVM vectorises badly or not at all.

A `traced` function runs once, at compile time, and each operation on a `Vector` emits one
instruction. So its Python loops are unrolled. LLVM splits a vector into the CPU's own registers.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_INT32, _INT64 = ir.IntType(32), ir.IntType(64)
_ELEMENTS = {"float32": ir.FloatType(), "float64": ir.DoubleType(), "complex64": ir.FloatType()}
_FLAGS = ("contract", "nsz")


class Vector:
    """Of floats, or of the flags that a comparison gives. The other operand may be a number."""

    __array_ufunc__ = None

    def __init__(self, builder: Any, value: Any) -> None:
        self._builder = builder
        self.value = value

    def __len__(self) -> int:
        return int(self.value.type.count)

    def __add__(self, other: Any) -> Vector:
        return self._emit("fadd", self.value, self.like(other), flags=_FLAGS)

    def __sub__(self, other: Any) -> Vector:
        return self._emit("fsub", self.value, self.like(other), flags=_FLAGS)

    def __rsub__(self, other: Any) -> Vector:
        return self._emit("fsub", self.like(other), self.value, flags=_FLAGS)

    def __mul__(self, other: Any) -> Vector:
        return self._emit("fmul", self.value, self.like(other), flags=_FLAGS)

    def __truediv__(self, other: Any) -> Vector:
        return self._emit("fdiv", self.value, self.like(other), flags=_FLAGS)

    def __abs__(self) -> Vector:
        return self._intrinsic("fabs")

    def __or__(self, other: Vector) -> Vector:
        return self._emit("or_", self.value, other.value)

    __radd__ = __add__
    __rmul__ = __mul__

    def floor(self) -> Vector:
        return self._intrinsic("floor")

    def clamp(self, low: Any, high: Any) -> Vector:
        """NaN becomes `low`."""
        held = self
        for test, limit in ((">", self.like(low)), ("<", self.like(high))):
            within = self._builder.fcmp_ordered(test, held.value, limit)
            held = self._emit("select", within, held.value, limit)
        return held

    def differs(self, other: Any) -> Vector:
        return self._emit("fcmp_unordered", "!=", self.value, self.like(other))

    def is_beyond_unit(self) -> Vector:
        """Not 0 <= x < 1, for singles. Read as unsigned, negatives and NaN are above 1 too."""
        bits = ir.VectorType(_INT32, len(self))
        one = bits([int(np.float32(1).view(np.int32))] * len(self))
        return self._emit("icmp_unsigned", ">=", self._builder.bitcast(self.value, bits), one)

    def single(self) -> Vector:
        return self._emit("fptrunc", self.value, ir.VectorType(ir.FloatType(), len(self)))

    def double(self) -> Vector:
        return self._emit("fpext", self.value, ir.VectorType(ir.DoubleType(), len(self)))

    def take(self, lanes: Iterable[int]) -> Vector:
        chosen = list(lanes)
        order = ir.VectorType(_INT32, len(chosen))(chosen)
        return self._emit("shuffle_vector", self.value, self.value, order)

    def like(self, other: Any) -> Any:
        """LLVM's value for an operand. A vector of another length must be uniform."""
        if isinstance(other, Vector):
            return (other if len(other) == len(self) else other.take([0] * len(self))).value
        return self.value.type([float(other)] * len(self))

    def _emit(self, instruction: str, *operands: Any, **options: Any) -> Vector:
        return Vector(self._builder, getattr(self._builder, instruction)(*operands, **options))

    def _intrinsic(self, name: str) -> Vector:
        kind = self.value.type
        function = cgutils.get_or_insert_function(
            self._builder.module,
            ir.FunctionType(kind, [kind]),
            f"llvm.{name}.v{len(self)}{kind.element.intrinsic_name}",
        )
        return self._emit("call", function, [self.value])


class Rows:
    """Some lanes of a record's rows, as `rows["x"]` or `rows["stages", 3, 0]`. A row of complex
    numbers holds a pair in each lane."""

    def __init__(self, builder: Any, record: Any, layout: Any, lane: Any, width: int) -> None:
        self._builder = builder
        self._record = record
        self._layout = layout
        self._lane = lane
        self._width = width

    def __getitem__(self, key: Any) -> Vector:
        return Vector(self._builder, self._builder.load(self._address(key), align=4))

    def __setitem__(self, key: Any, value: Vector | float) -> None:
        self._builder.store(self[key].like(value), self._address(key), align=4)

    def set_bits(self, name: str, flags: Vector) -> None:
        """In a field with one bit a lane, the lowest first."""
        bits = ir.IntType(self._width)
        words = cgutils.get_record_member(self._builder, self._record, self._offset(name), bits)
        word = self._builder.gep(words, [self._builder.udiv(self._lane, _INT64(self._width))])
        self._builder.store(self._builder.bitcast(flags.value, bits), word)

    def _offset(self, name: str) -> int:
        return int(self._layout.fields[name][1])

    def _address(self, key: Any) -> Any:
        name, *index = key if isinstance(key, tuple) else (key,)
        field = self._layout[name]
        offset = self._offset(name) + field.base.itemsize * int(
            np.ravel_multi_index((*index, 0), field.shape)
        )
        element, per_lane = _ELEMENTS[field.base.name], 2 if field.base.kind == "c" else 1
        row = cgutils.get_record_member(self._builder, self._record, offset, element)
        first = self._builder.gep(row, [self._builder.mul(self._lane, _INT64(per_lane))])
        kind = ir.VectorType(element, per_lane * self._width)
        return self._builder.bitcast(first, kind.as_pointer())


def traced(width: int) -> Callable[[Callable[..., None]], Any]:
    """Makes `function(rows, *numbers)` into `function(block, lane, numbers)` for kernels to call,
    on `width` lanes from `lane`. A float arrives as a vector, and a tuple as a tuple. An array
    arrives as `load(at, count)`, where `at` is one of the integers that were passed."""

    def decorate(function: Callable[..., None]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            def wrapped(kind: Any, value: Any) -> Any:
                if isinstance(kind, types.BaseTuple):
                    return tuple(
                        map(wrapped, kind, cgutils.unpack_tuple(builder, value), strict=True)
                    )
                if isinstance(kind, types.Array):
                    return _loader(builder, context.make_array(kind)(context, builder, value).data)
                if isinstance(kind, types.Integer):
                    return value
                empty = ir.VectorType(value.type, 1)(ir.Undefined)
                one = Vector(builder, builder.insert_element(empty, value, _INT32(0)))
                return one.take([0] * width)

            record, lane, numbers = arguments
            rows = Rows(builder, record, signature.args[0].dtype, lane, width)
            function(rows, *wrapped(signature.args[2], numbers))
            return context.get_dummy_value()

        def typed(context: Any, block: Any, lane: Any, numbers: Any) -> Any:
            return types.void(block, types.int64, numbers), generate

        return intrinsic(typed)

    return decorate


def _loader(builder: Any, data: Any) -> Callable[[Any, int], Vector]:
    def load(at: Any, count: int) -> Vector:
        kind = ir.VectorType(data.type.pointee, count)
        address = builder.bitcast(builder.gep(data, [at]), kind.as_pointer())
        return Vector(builder, builder.load(address, align=4))

    return load
