"""Requests and results as MessagePack, with arrays as raw bytes. docs/wire.md has the format."""

import math
from collections.abc import Mapping
from typing import Any, NoReturn

import msgpack
import numpy as np
from numpy.typing import NDArray

from radcore.errors import Location, quoted, refuse

MEDIA_TYPE = "application/msgpack"

_INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
DTYPES = {
    name: np.dtype(name).newbyteorder("<") for name in ("float64", "float32", *_INTEGERS, "bool")
}
MOST_AXES = 5
# An array without values is the only one whose axes are not bounded by the bytes sent.
LONGEST_EMPTY_AXIS = 100_000

_NAMES = {(dtype.kind, dtype.itemsize): name for name, dtype in DTYPES.items()}
_ARRAY_KEYS = frozenset(("dtype", "shape", "data"))
_PLAIN = frozenset((type(None), bool, int, float, str))
_DEEPEST = 16


def encode(fields: Mapping[str, Any]) -> bytes:
    """What `Request.to_dict` or `Result.to_dict` gave."""
    return msgpack.packb(fields, default=_packable)


def _packable(value: Any) -> Any:
    if not isinstance(value, np.ndarray | np.generic):
        raise TypeError(f"a {type(value).__name__} cannot be written as MessagePack")
    if not value.ndim:
        return value.item()
    name = _NAMES[value.dtype.kind, value.dtype.itemsize]
    raw = np.ascontiguousarray(value, DTYPES[name]).reshape(-1).view(np.uint8)
    return {"dtype": name, "shape": value.shape, "data": raw.data}


def decode(data: bytes) -> dict[str, Any]:
    """The map that `data` holds, its arrays read-only. Raises InputError if it holds none."""
    document = _unpacked(data)
    fields = _read(document, ()) if type(document) is tuple else None
    if not isinstance(fields, dict):
        refuse((), "must be a MessagePack map of sections, such as optics", "dict_type")
    return fields


def _invalid(location: Location, complaint: str) -> NoReturn:
    safe = (
        part if isinstance(part, int) or (part.isidentifier() and len(part) < 60) else quoted(part)
        for part in location
    )
    refuse(tuple(safe), complaint, "msgpack_invalid")


def _unpacked(data: bytes) -> Any:
    """Each map comes as a tuple of pairs, so that a repeated key still shows."""
    if not data:
        _invalid((), "is empty")
    try:
        # Unpacking makes room for as many items as a header claims. Skipping makes none, and
        # shows that they are there.
        scout = msgpack.Unpacker(max_buffer_size=len(data))
        scout.feed(data)
        scout.skip()
        return msgpack.unpackb(data, object_pairs_hook=tuple, strict_map_key=False)
    except msgpack.OutOfData:
        cause = "it ends early"
    except msgpack.ExtraData:
        cause = "more bytes follow its first value. Is it JSON?"
    except msgpack.StackError:
        cause = "it is nested too deeply"
    except UnicodeDecodeError:
        cause = "a str is not UTF-8. An array's data must be a bin"
    except (ValueError, OverflowError):
        cause = "it holds an unknown or extension type"
    _invalid((), f"is not valid MessagePack: {cause}")


def _read(value: Any, location: Location) -> Any:
    kind = type(value)
    if kind in _PLAIN:
        return value
    if len(location) > _DEEPEST:
        _invalid(location, "is nested too deeply")
    if kind is list:
        if _PLAIN.issuperset(map(type, value)):
            return value
        return [_read(item, (*location, index)) for index, item in enumerate(value)]
    if kind is not tuple:
        found = "bare bytes" if kind is bytes else "an extension type"
        _invalid(location, f"is {found}; an array is a map of dtype, shape and data")
    fields = _fields(value, location)
    if not _ARRAY_KEYS.isdisjoint(fields):
        return _array(fields, location)
    return {name: _read(part, (*location, name)) for name, part in fields.items()}


def _fields(pairs: tuple[tuple[Any, Any], ...], location: Location) -> dict[str, Any]:
    fields = {}
    for name, part in pairs:
        if type(name) is not str:
            _invalid(location, "has a key that is not a str")
        if name in fields:
            _invalid(location, f"has the key {quoted(name)} twice; keep one")
        fields[name] = part
    return fields


def _array(fields: dict[str, Any], location: Location) -> NDArray[Any]:
    if fields.keys() != _ARRAY_KEYS:
        _invalid(location, "must have the keys dtype, shape and data, and no others, as an array")
    name, shape, data = fields["dtype"], fields["shape"], fields["data"]
    if type(name) is not str or name not in DTYPES:
        _invalid(location, f"needs a dtype that is one of {', '.join(DTYPES)}")
    is_short_list = type(shape) is list and len(shape) <= MOST_AXES
    if not (is_short_list and all(type(length) is int and length >= 0 for length in shape)):
        _invalid(location, f"needs a shape of up to {MOST_AXES} integers, none negative")
    if type(data) is not bytes:
        _invalid(location, "needs its data as a bin")
    needed = math.prod(shape) * DTYPES[name].itemsize
    if len(data) != needed:
        _invalid(location, f"has {len(data)} bytes, but {name} of shape {shape} takes {needed}")
    if not needed and max(shape) > LONGEST_EMPTY_AXIS:
        _invalid(location, f"has no values, so no axis may be longer than {LONGEST_EMPTY_AXIS}")
    try:
        return np.frombuffer(data, DTYPES[name]).reshape(shape)
    except ValueError:
        _invalid(location, f"has shape {shape}, which is too large")
