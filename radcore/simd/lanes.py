"""`Lanes`: sixteen float64 values that compiled code treats as one number.

`a * b + c` on `Lanes` is packed instructions, so a kernel reads as scalar physics and
is vectorised whatever the compiler's heuristics make of its loops. LLVM splits the vector
on processors with narrower registers. Plain numbers mix in and fill every lane. A
comparison gives a mask, for `where`, `any_lane` and `all_lanes`.

Only this package speaks LLVM. Everything in this module works in compiled code alone.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias, cast

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.extending import lower_builtin, models, register_model, type_callable
from numba.np.arrayobj import populate_array

from radcore.numerics import WIDTH

# For readers: mypy cannot see into compiled types.
Lanes: TypeAlias = Any
LanesArray: TypeAlias = Any

DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


class _MaskType(types.Type):  # type: ignore[misc]
    pass


LANES, _MASK = _LanesType("Lanes"), _MaskType("Mask")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, DOUBLES))
register_model(_MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _BITS))


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], numba.extending.intrinsic(definition))


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """A plain number in every lane; anything else as it is."""
    if not isinstance(kind, types.Number):
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(ir.Constant(DOUBLES, ir.Undefined), number, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INDEX, WIDTH), None))


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's code generator for `emit(builder, *widened arguments)`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args)
        return emit(builder, *(_widen(context, builder, value, kind) for value, kind in pairs))

    return lower


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _define_binary(symbol: Any, result: Any, emit: Callable[..., Any]) -> None:
    def typer(left: Any, right: Any) -> Any:
        numeric = all(kind == LANES or isinstance(kind, types.Number) for kind in (left, right))
        return result if numeric and LANES in (left, right) else None

    type_callable(symbol)(lambda context: typer)
    for kinds in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(symbol, *kinds)(_lowering(emit))


def _define_unary(symbol: Any, emit: Callable[..., Any]) -> None:
    type_callable(symbol)(lambda context: lambda value: LANES if value == LANES else None)
    lower_builtin(symbol, _LanesType)(_lowering(emit))


def _arithmetic(instruction: str) -> Callable[..., Any]:
    # "contract" allows fused multiply-add and nothing else of fast math.
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",))


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define_binary(getattr(operator, _name), LANES, _arithmetic(_instruction))
    _define_binary(getattr(operator, "i" + _name), LANES, _arithmetic(_instruction))
for _name, _sign in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">=")):
    _define_binary(getattr(operator, _name), _MASK, _comparison(_sign))
_define_unary(operator.neg, lambda builder, a: builder.fneg(a))
_define_unary(abs, lambda builder, a: _call(builder, f"llvm.fabs.v{WIDTH}f64", DOUBLES, a))


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """`number` in every lane."""
    return LANES(number), _lowering(lambda builder, value: value)


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """As `numpy.where`. The lanes not chosen may hold NaN without harm."""
    return LANES(mask, chosen, otherwise), _lowering(lambda builder, *v: builder.select(*v))


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    """The larger in each lane; a NaN in `a` is passed on, not hidden."""
    emit = _lowering(lambda builder, x, y: builder.select(builder.fcmp_ordered(">", y, x), y, x))
    return LANES(a, b), emit


@intrinsic
def minimum(_: Any, a: Any, b: Any) -> Any:
    """The smaller in each lane; a NaN in `a` is passed on, not hidden."""
    emit = _lowering(lambda builder, x, y: builder.select(builder.fcmp_ordered("<", y, x), y, x))
    return LANES(a, b), emit


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    name = f"llvm.sqrt.v{WIDTH}f64"
    return LANES(value), _lowering(lambda builder, x: _call(builder, name, DOUBLES, x))


@intrinsic
def shift_into_exponent(_: Any, value: Any) -> Any:
    """The float whose exponent field is the low bits of `value`'s mantissa."""

    def emit(builder: Any, x: Any) -> Any:
        shifted = builder.shl(builder.bitcast(x, _INTEGERS), ir.Constant(_INTEGERS, [52] * WIDTH))
        return builder.bitcast(shifted, DOUBLES)

    return LANES(value), _lowering(emit)


@intrinsic
def polynomial(_: Any, value: Any, coefficients: Any) -> Any:
    """The sum of coefficients[n] value^n, for a tuple of two floats or more, unrolled."""
    add, multiply = _arithmetic("fadd"), _arithmetic("fmul")

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        x, numbers = values[0], cgutils.unpack_tuple(builder, values[1])
        terms = [_widen(context, builder, number, types.float64) for number in numbers]
        square = multiply(builder, x, x)
        # Even and odd powers run as two chains, which halves the latency.
        for n in range(len(terms) - 3, -1, -1):
            terms[n] = add(builder, multiply(builder, terms[n + 2], square), terms[n])
        return add(builder, multiply(builder, terms[1], x), terms[0])

    return LANES(value, coefficients), lower


def _mask_test(sign: str, pattern: int) -> Callable[..., Any]:
    packed = ir.IntType(WIDTH)
    return _lowering(
        lambda builder, bits: builder.icmp_unsigned(
            sign, builder.bitcast(bits, packed), packed(pattern)
        )
    )


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    return types.boolean(mask), _mask_test("!=", 0)


@intrinsic
def all_lanes(_: Any, mask: Any) -> Any:
    return types.boolean(mask), _mask_test("==", -1)


@intrinsic
def lane(_: Any, value: Any, index: Any) -> Any:
    """The plain number in one lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return types.float64(value, types.intp), lower


@intrinsic
def lane_sum(_: Any, value: Any) -> Any:
    """The sum over lanes, added pairwise in a fixed order."""

    def emit(builder: Any, x: Any) -> Any:
        while (half := x.type.count // 2) > 0:
            low, high = (
                builder.shuffle_vector(x, x, ir.Constant(ir.VectorType(_INDEX, half), list(lanes)))
                for lanes in (range(half), range(half, 2 * half))
            )
            x = builder.fadd(low, high)
        return builder.extract_element(x, _INDEX(0))

    return types.float64(value), _lowering(emit)


@intrinsic
def as_lanes(_: Any, array: Any) -> Any:
    """View a C-ordered float64 array (..., WIDTH x blocks) as `Lanes` (..., blocks)."""
    if array.layout != "C" or array.dtype != types.float64:
        return None
    # NumPy aligns to 16 bytes, not to a whole vector.
    kind = types.Array(LANES, array.ndim, "C", aligned=False)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(array)(context, builder, values[0])
        shape = cgutils.unpack_tuple(builder, source.shape)
        strides = cgutils.unpack_tuple(builder, source.strides)
        size = context.get_constant(types.intp, 8 * WIDTH)
        view = context.make_array(kind)(context, builder)
        populate_array(
            view,
            data=builder.bitcast(source.data, DOUBLES.as_pointer()),
            shape=[*shape[:-1], builder.udiv(shape[-1], size.type(WIDTH))],
            strides=[*strides[:-1], size],
            itemsize=size,
            meminfo=source.meminfo,
        )
        return impl_ret_borrowed(context, builder, kind, view._getvalue())

    return kind(array), lower


def _allocation(item: Any, vectors: int, dimensions: int) -> tuple[Any, Callable[..., Any]]:
    """The type of an array of `item`, and the code that allocates it on a cache line."""
    kind = types.Array(item, dimensions, "C")

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lengths = cgutils.unpack_tuple(builder, values[0])
        strides = [context.get_constant(types.intp, 8 * WIDTH * vectors)]
        for length in reversed(lengths):
            strides.insert(0, builder.mul(strides[0], length))
        memory = context.nrt.meminfo_alloc_aligned(builder, strides[0], 8 * WIDTH)
        array = context.make_array(kind)(context, builder)
        data = builder.bitcast(context.nrt.meminfo_data(builder, memory), array.data.type)
        populate_array(array, data, lengths, strides[1:], itemsize=strides[-1], meminfo=memory)
        return array._getvalue()

    return kind, lower


@intrinsic
def empty_lanes(_: Any, shape: Any) -> Any:
    """An array of `Lanes` of the given shape (a tuple), not filled."""
    kind, lower = _allocation(LANES, 1, len(shape))
    return kind(types.UniTuple(types.intp, len(shape))), lower


@intrinsic
def empty_records(_: Any, shape: Any, record: Any) -> Any:
    """An array, not filled, of `record`: a NamedTuple class whose fields are all `Lanes`."""
    fields = len(record.instance_class._fields)
    item = types.NamedUniTuple(LANES, fields, record.instance_class)
    kind, lower = _allocation(item, fields, len(shape))
    return kind(types.UniTuple(types.intp, len(shape)), record), lower


@intrinsic
def clear(_: Any, array: Any) -> Any:
    """Set a C-ordered array to zero."""
    if array.layout != "C":
        return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        target = context.make_array(array)(context, builder, values[0])
        cgutils.memset(builder, target.data, builder.mul(target.nitems, target.itemsize), 0)
        return context.get_dummy_value()

    return types.none(array), lower
