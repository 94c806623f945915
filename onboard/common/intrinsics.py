"""The things that the patch networks need and Numba cannot say, written in LLVM's own terms.

They name no processor: LLVM picks the instructions, and the integers are the same everywhere.
"""

from collections.abc import Callable
from typing import Any

from numba import extending
from numba.core import cgutils, types
from numba.cpython.unsafe import numbers

TILE_ROWS, TILE_OUTPUTS = 4, 16  # Any larger, and the sums spill from the 16 registers of AVX2.
WEIGHT_BITS = 12  # of a weight's fraction

# Kernels call these without the typing context, which Numba's own annotations do not allow for.
intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic
trailing_zeros: Callable[..., Any] = numbers.trailing_zeros


@intrinsic
def apply_tile(typing_context: Any, inputs: Any, weights: Any, biases: Any, limits: Any, outputs: Any, at: Any) -> Any:
    """outputs[r, at + o] = (biases[at + o] + the sum over k and j of inputs[r, 2k + j] * weights[k, o, j]) >>
    WEIGHT_BITS, clipped to `limits`, for TILE_ROWS values of r and TILE_OUTPUTS of o.

    A plain loop becomes one dot product an output, and spends half its time summing across lanes; this keeps the whole
    tile in registers.
    """
    rows = types.int16[:, ::1]
    expected = (rows, types.int16[:, :, ::1], types.int32[::1], types.UniTuple(types.int32, 2), rows, types.intp)
    return (types.void(*expected), _generate) if (inputs, weights, biases, limits, outputs, at) == expected else None


def _generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    ir, size = cgutils.ir, cgutils.intp_t
    inputs, weights, biases, limits, outputs, at = (
        context.make_array(kind)(context, builder, value) if isinstance(kind, types.Array) else value
        for kind, value in zip(signature.args, args, strict=True)
    )
    int16, int32 = ir.IntType(16), ir.IntType(32)
    pairs, wide_pairs = ir.VectorType(int16, 2 * TILE_OUTPUTS), ir.VectorType(int32, 2 * TILE_OUTPUTS)
    lanes, narrow_lanes = ir.VectorType(int32, TILE_OUTPUTS), ir.VectorType(int16, TILE_OUTPUTS)

    def pointer(array: Any, index: Any, kind: Any) -> Any:
        return builder.bitcast(builder.gep(array.data, [index]), kind.as_pointer())

    def in_row(array: Any, row: int, column: Any, kind: Any) -> Any:
        return pointer(array, builder.add(builder.mul(builder.extract_value(array.shape, 1), size(row)), column), kind)

    def pick(vector: Any, indices: Any) -> Any:
        return builder.shuffle_vector(vector, vector, ir.Constant(lanes, list(indices)))

    def spread(value: Any) -> Any:
        return pick(builder.insert_element(ir.Constant(lanes, None), value, int32(0)), [0] * TILE_OUTPUTS)

    bias = builder.load(pointer(biases, at, lanes), align=4)
    totals = [cgutils.alloca_once_value(builder, bias) for _ in range(TILE_ROWS)]
    with cgutils.for_range(builder, builder.extract_value(weights.shape, 0)) as loop:
        factors = builder.load(pointer(weights, builder.mul(loop.index, size(2 * TILE_OUTPUTS)), pairs), align=2)
        for row, total in enumerate(totals):
            pair = builder.load(in_row(inputs, row, builder.mul(loop.index, size(2)), int32), align=2)
            values = builder.bitcast(spread(pair), pairs)
            products = builder.mul(builder.sext(values, wide_pairs), builder.sext(factors, wide_pairs))
            even, odd = (pick(products, range(first, 2 * TILE_OUTPUTS, 2)) for first in (0, 1))
            builder.store(builder.add(builder.load(total), builder.add(even, odd)), total)
    for row, total in enumerate(totals):
        value = builder.ashr(builder.load(total), spread(int32(WEIGHT_BITS)))
        for beyond, limit in zip("<>", map(spread, cgutils.unpack_tuple(builder, limits)), strict=True):
            value = builder.select(builder.icmp_signed(beyond, value, limit), limit, value)
        builder.store(builder.trunc(value, narrow_lanes), in_row(outputs, row, at, narrow_lanes), align=2)
    return context.get_dummy_value()


@intrinsic
def two_bytes(typing_context: Any, pixels: Any, index: Any) -> Any:
    """pixels[index] + 256 * pixels[index + 1], in one load on a little-endian processor."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        at = builder.gep(data, [builder.zext(args[1], cgutils.intp_t)])
        return builder.load(builder.bitcast(at, cgutils.ir.IntType(16).as_pointer()), align=1)

    return (types.uint16(pixels, index), generate) if (pixels, index) == (types.uint8[::1], types.uint32) else None
