"""Arrays without reference counts."""

from typing import Any

from numba import types
from numba.core import cgutils

from radcore.simd.lanes import intrinsic


@intrinsic
def borrowed(_: Any, value: Any) -> Any:
    """A kernel's argument, an array or nested tuples of them, which Python keeps alive.

    Otherwise each slice of it and each call with it costs an atomic operation for every array.
    Nothing made from the result may be returned or kept.
    """

    def uncounted(context: Any, builder: Any, kind: Any, item: Any) -> Any:
        if isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, item)
            array.meminfo = cgutils.get_null_value(array.meminfo.type)
            return array._getvalue()
        if isinstance(kind, types.BaseTuple):
            parts = zip(kind, cgutils.unpack_tuple(builder, item, len(kind)))
            return context.make_tuple(
                builder, kind, [uncounted(context, builder, *part) for part in parts]
            )
        assert isinstance(kind, (types.Number, types.Boolean)), f"cannot borrow a {kind}"
        return item

    return value(value), lambda context, builder, _, values: uncounted(
        context, builder, value, values[0]
    )
