"""The weighted sum over a patch of grid nodes, in explicit vector instructions.

Neighbouring (u, v) pairs are contiguous, so a row of the patch is one load. LLVM would instead
vectorise across particles with gathers, which are several times slower.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_FUSE = ("contract",)


def _patch_sum(
    context: Any, samples: Any, corner: Any, strides: Any, later: Any, along_x: Any, along_y: Any
) -> Any:
    """(u, v) from the patch whose first value is samples[corner].

    `strides` are the distances to the next row and to the next time, `later` is the weight of
    that time, and the two tuples weigh the patch's columns and rows.
    """
    result = types.UniTuple(types.float64, 2)
    return result(samples, types.uint64, strides, types.float64, along_x, along_y), _generate


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    samples, corner, strides, later, along_x, along_y = arguments
    data = context.make_array(signature.args[0])(context, builder, samples).data
    row_stride, time_stride = cgutils.unpack_tuple(builder, strides)
    columns = cgutils.unpack_tuple(builder, along_x)
    width = 2 * len(columns)
    doubles = ir.VectorType(ir.DoubleType(), width)

    def vector(values: list[Any]) -> Any:
        packed = ir.Constant(doubles, ir.Undefined)
        for lane, value in enumerate(values):
            packed = builder.insert_element(packed, value, ir.IntType(32)(lane))
        return packed

    def scaled(values: Any, weight: Any) -> Any:
        return builder.fmul(values, vector([weight] * width), flags=_FUSE)

    def sum_rows(offset: Any) -> Any:
        total = None
        for weight in cgutils.unpack_tuple(builder, along_y):
            pointer_type = ir.VectorType(ir.FloatType(), width).as_pointer()
            row = builder.load(builder.bitcast(builder.gep(data, [offset]), pointer_type), align=4)
            term = scaled(builder.fpext(row, doubles), weight)
            total = term if total is None else builder.fadd(total, term, flags=_FUSE)
            offset = builder.add(offset, row_stride)
        return total

    def pick(values: Any, chosen: range) -> Any:
        mask = ir.Constant(ir.VectorType(ir.IntType(32), len(chosen)), list(chosen))
        return builder.shuffle_vector(values, values, mask)

    before, after = sum_rows(corner), sum_rows(builder.add(corner, time_stride))
    total = builder.fadd(before, scaled(builder.fsub(after, before), later), flags=_FUSE)
    total = builder.fmul(total, vector([weight for weight in columns for _ in "uv"]))
    while (size := total.type.count) > 2:
        total = builder.fadd(pick(total, range(size // 2)), pick(total, range(size // 2, size)))
    u, v = (builder.extract_element(total, ir.IntType(32)(lane)) for lane in range(2))
    return context.make_tuple(builder, signature.return_type, [u, v])


patch_sum = intrinsic(_patch_sum)
