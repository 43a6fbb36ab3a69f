"""`Quantity`: a field's unit, axes and range, checked on whole arrays."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, cast

import numpy as np
from pydantic_core import core_schema

from radcore.base.numerics import ROUND_OFF, SINGLE_ROUND_OFF, Floats
from radcore.errors import place_in, quoted
from radcore.schema.arrays import distinct, to_floats
from radcore.schema.doubts import Doubt, doubt_of, with_doubt
from radcore.schema.labels import in_own_unit, label_of

Values: TypeAlias = float | Floats
UnitHint: TypeAlias = Callable[[float], str | None]

_FILL_VALUE = 1e30
_lowest, _highest = np.minimum.reduce, np.maximum.reduce  # quicker than the methods


class RangeError(ValueError):
    """Its arguments are the rest of a sentence about the field, and the value's `Place`."""

    def __str__(self) -> str:
        return str(self.args[0])


@dataclass(frozen=True, eq=False)
class ByBand:
    """k rising edges make k + 1 bands; `values` has a last axis of bands."""

    edges_um: Floats
    values: Floats


@dataclass(frozen=True)
class Quantity:
    """Annotates a field of numbers. A scalar fills `axes`; one more leading axis is columns."""

    unit: str
    low: float
    high: float
    axes: tuple[str, ...] = ()
    hint: UnitHint | None = None  # the mistake that an out-of-range value suggests
    by_band: bool = False
    shared: bool = False  # the same for all columns, so without a column axis
    is_list: bool = False  # shared, and a scalar will not do
    field: str = ""  # the name of the field that it annotates, once pydantic has told it

    @property
    def least_axes(self) -> tuple[str, ...]:
        """Those of a value that is the same in all layers. One number cannot stand for a series."""
        return ("moment",) if "moment" in self.axes else ()

    def validate(self, value: object) -> Values | ByBand:
        if type(value) is float and self.low <= value <= self.high and 0 in self._forms:
            return value
        if self.by_band and isinstance(value, (Mapping, ByBand)):
            return self._validate_bands(vars(value) if isinstance(value, ByBand) else value)
        array, doubt = self._read(value)
        array = self._checked(array, (), doubt)
        checked = array if array.ndim else float(array)
        return checked if doubt is None else with_doubt(checked, doubt)

    def _read(self, value: object) -> tuple[Floats, Doubt | None]:
        """A DataArray's attributes, or a pint quantity's unit, are never ignored."""
        if type(value) is np.ndarray:
            return to_floats(value), None
        if (label := label_of(value)) is not None:
            return in_own_unit(value, label, self.field, self.unit)
        return to_floats(value, self._read_item), doubt_of(value)

    def _read_item(self, item: object) -> Floats:
        """One of a list whose items have different labels. It is too little to judge by."""
        return self._read(item)[0]

    def _validate_bands(self, bands: Mapping[Any, Any]) -> ByBand:
        if set(bands) != {"edges_um", "values"}:
            raise ValueError(f"by band takes edges_um and values, not {quoted(list(bands))}")
        try:
            edges = rising(cast(Floats, BAND_EDGES.validate(bands["edges_um"])))
        except ValueError as error:
            raise ValueError(f"edges_um {error}") from None
        values, doubt = self._read(bands["values"])
        if values.shape[-1:] != (len(edges) + 1,):
            raise ValueError(
                f"has {len(edges)} edges, so its values need a last axis of {len(edges) + 1} "
                f"bands; their shape is {values.shape}"
            )
        return ByBand(edges, with_doubt(self._checked(values, ("band",), doubt), doubt))

    def _checked(self, array: Floats, trailing: tuple[str, ...], doubt: Doubt | None) -> Floats:
        names = self._forms.get(array.ndim - len(trailing))
        if names is None:
            raise ValueError(self._wrong_shape(array.shape))
        values = distinct(array)
        if not values.size or (
            self.low <= _lowest(values, None) and _highest(values, None) <= self.high
        ):
            return array
        allowed = (values >= self.low - _slack(self.low)) & (
            values <= self.high + _slack(self.high)
        )
        if not allowed.all():
            index = np.unravel_index(np.argmin(allowed), values.shape)
            at = place_in(names + trailing, index)
            raise RangeError(self._complaint(float(values[index]), at.phrase, doubt), at)
        return np.broadcast_to(values.clip(self.low, self.high), array.shape)

    def _wrong_shape(self, shape: tuple[int, ...]) -> str:
        forms = self._forms.values()
        allowed = " or ".join(f"({', '.join(form)})" if form else "one number" for form in forms)
        given = f"has shape {shape}" if shape else "is one number"
        return f"{given}; it must be {'a list ' * self.is_list}{allowed}"

    @functools.cached_property
    def _forms(self) -> dict[int, tuple[str, ...]]:
        """The axes that a value may have, by their number."""
        forms = [self.axes] if self.is_list else [self.least_axes, self.axes]
        if not (self.shared or self.is_list):
            forms.append(("column", *self.axes))
        return {len(form): form for form in forms}

    def _complaint(self, value: float, place: str, doubt: Doubt | None) -> str:
        unit = "" if self.unit == "1" else f" {self.unit}"
        allowed = f"it must be from {self.low:g} to {self.high:g}{unit}"
        if math.isnan(value):
            return f"is NaN, null or masked{place}; {allowed}"
        hint = self.hint(value) if self.hint else None
        if doubt is not None:
            hint = doubt.reason
        if _FILL_VALUE <= abs(value) < math.inf:
            hint = "It looks like a file's fill value."
        return f"is {value:.10g}{place}; {allowed}" + (f". {hint}" if hint else "")

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(
            replace(self, field=handler.field_name or "").validate,
            serialization=core_schema.plain_serializer_function_ser_schema(_dump, info_arg=True),
        )

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        number = {"type": "number", "minimum": self.low, "maximum": self.high}
        forms = [nested(number, form) for form in self._forms.values()]
        if self.by_band:
            values = [nested(number, (*form, "band")) for form in self._forms.values()]
            properties = {
                "edges_um": BAND_EDGES.__get_pydantic_json_schema__(schema, handler),
                "values": {"anyOf": values},
            }
            bands = {"type": "object", "title": "by band", "properties": properties}
            forms.append(bands | {"required": list(properties), "additionalProperties": False})
        return (forms[0] if len(forms) == 1 else {"anyOf": forms}) | {"x-unit": self.unit}


BAND_EDGES = Quantity("um", 1e-4, 1e7, ("edge",), is_list=True, field="edges_um")


def _slack(bound: float) -> float:
    """Only a bound that hosts really sit on, 0 or 1, is given room for round-off."""
    return ROUND_OFF if bound == 0.0 else SINGLE_ROUND_OFF if abs(bound) == 1.0 else 0.0


def rising(edges: Floats) -> Floats:
    if (np.diff(edges) <= 0).any():
        index = int(np.argmax(np.diff(edges) <= 0)) + 1
        raise ValueError(f"must rise, but {edges[index]:g} follows {edges[index - 1]:g}")
    return edges


def nested(item: dict[str, Any], axes: tuple[str, ...]) -> dict[str, Any]:
    """The JSON Schema of an array of `item` with these axes."""
    for _ in axes:
        item = {"type": "array", "items": item}
    return item | {"title": f"({', '.join(axes)})"} if axes else item


def _dump(value: Any, info: core_schema.SerializationInfo) -> Any:
    if isinstance(value, ByBand):
        return {name: _dump(part, info) for name, part in vars(value).items()}
    return value.tolist() if info.mode_is_json() and isinstance(value, np.ndarray) else value
