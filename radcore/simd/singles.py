"""Vectors of float32, for sums over tables that are stored in single precision."""

from typing import Any, TypeAlias

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from radcore.numerics import WIDTH
from radcore.simd.lanes import DOUBLES, LANES, intrinsic

SingleLanes: TypeAlias = Any

_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)


class _SingleLanesType(types.Type):  # type: ignore[misc]
    pass


_SINGLE_LANES = _SingleLanesType("SingleLanes")
register_model(_SingleLanesType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS)
)


@intrinsic
def single_lanes(_: Any, array: Any, index: Any) -> Any:
    """One vector of a C-ordered float32 array, which is taken as flat and counted in vectors."""
    if array.layout != "C" or array.dtype != types.float32:
        return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(array)(context, builder, values[0])
        if numba.config.BOUNDSCHECK:
            count = builder.udiv(source.nitems, source.nitems.type(WIDTH))
            cgutils.do_boundscheck(context, builder, values[1], count)
        vectors = builder.bitcast(source.data, _FLOATS.as_pointer())
        return builder.load(builder.gep(vectors, [values[1]]), align=4)

    return _SINGLE_LANES(array, types.intp), lower


@intrinsic
def plus_times(_: Any, total: Any, weight: Any, part: Any) -> Any:
    """total + weight x part, for a plain number `weight`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        index = ir.IntType(32)
        first = builder.insert_element(ir.Constant(_FLOATS, ir.Undefined), values[1], index(0))
        weights = builder.shuffle_vector(
            first, first, ir.Constant(ir.VectorType(index, WIDTH), None)
        )
        product = builder.fmul(weights, values[2], flags=("contract",))
        return builder.fadd(values[0], product, flags=("contract",))

    return _SINGLE_LANES(total, types.float32, part), lower


@intrinsic
def widened(_: Any, value: Any) -> Any:
    """As `Lanes`."""
    return LANES(value), lambda context, builder, signature, values: builder.fpext(
        values[0], DOUBLES
    )
