"""What all sections of a request share: strictness, and the usual kinds of quantity."""

import functools
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, get_args

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, Strict, model_validator

from radcore.base.numerics import COLDEST_INPUT
from radcore.errors import Location, refuse
from radcore.schema.quantity import ByBand, Quantity, Values

LAYER = ("layer",)
LEVEL = ("level",)


def tidy_schema(schema: dict[str, Any]) -> None:
    """Mends what pydantic writes into a section's JSON Schema."""
    if "description" in schema:  # without a docstring's parts for Python
        schema["description"] = re.split(r"\n\n\w+:\n", schema["description"])[0]
    for name, field in schema["properties"].items():
        # A null default means "left out", and a section's default is full of them.
        if field.get("default") is None or "$ref" in field:
            field.pop("default", None)
        # Bounds that follow a validator, as on `Count`, come out under pydantic's own names.
        for form in field.get("anyOf", [field]):
            for ours, standard in (("ge", "minimum"), ("le", "maximum")):
                if ours in form:
                    form[standard] = form.pop(ours)
            if form.get("title") == "by band":  # generators name a class after it
                form["title"] = f"{name} by band"


class Unpickled(BaseModel):
    """A pickle from an earlier release lacks the fields added since. They get their defaults."""

    def __setstate__(self, state: dict[Any, Any]) -> None:
        stored = state["__dict__"]
        defaults = {
            name: stored[name] if name in stored else field.get_default(call_default_factory=True)
            for name, field in type(self).model_fields.items()
            if name in stored or not field.is_required()
        }
        super().__setstate__(state | {"__dict__": defaults | stored})


class Section(Unpickled):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        arbitrary_types_allowed=True,
        use_attribute_docstrings=True,
        json_schema_extra=tidy_schema,
    )

    @model_validator(mode="wrap")
    @classmethod
    def _checked_afresh(cls, value: Any, check: Callable[[Any], Any]) -> Any:
        """A ready-made section too: pydantic's model_copy and model_construct let anything in."""
        return check(given_fields(value) if isinstance(value, Section) else value)

    def given(self, name: str) -> bool:
        """Whether the caller set this field, to whatever value."""
        return name in self.model_fields_set and getattr(self, name) is not None


def given_fields(section: Section) -> dict[str, Any]:
    return {name: value for name, value in vars(section).items() if section.given(name)}


def as_plain(tree: Any) -> Any:
    """With sections as mappings of the fields that they were given.

    Pydantic's model_dump would drop a misspelt field that model_copy let in.
    """
    if isinstance(tree, Section):
        tree = given_fields(tree)
    if isinstance(tree, ByBand):
        return dict(vars(tree))
    if isinstance(tree, Mapping):
        return {name: as_plain(part) for name, part in tree.items()}
    return [as_plain(part) for part in tree] if isinstance(tree, list | tuple) else tree


def not_both(section: Section, path: str, first: str, second: str) -> None:
    if section.given(first) and section.given(second):
        refuse(f"{path}.{second}", f"cannot be given together with {path}.{first}; keep one")


@functools.cache
def quantities_of(section: type[BaseModel]) -> dict[str, Quantity]:
    """A section's fields of numbers, among them those that may hold a word instead."""
    found = {}
    for name, field in section.model_fields.items():
        inner = [marker for marker in _markers(field.annotation) if not marker.shared]
        for marker in (*inner, *field.metadata):
            if isinstance(marker, Quantity):
                found[name] = marker
    return found


def _markers(annotation: Any) -> Iterator[Quantity]:
    for argument in get_args(annotation):
        yield from [argument] if isinstance(argument, Quantity) else _markers(argument)


def given_quantities(
    section: Section, within: Location = ()
) -> Iterator[tuple[Location, Quantity, Values | ByBand]]:
    """Every field of numbers that the caller set, in this section and those inside it."""
    quantities, was_set = quantities_of(type(section)), section.model_fields_set
    for name, value in vars(section).items():
        if name not in was_set or value is None or isinstance(value, str):
            continue
        if name in quantities:
            yield (*within, name), quantities[name], value
        elif isinstance(value, Section):
            yield from given_quantities(value, (*within, name))
        elif isinstance(value, list):
            for index, item in enumerate(value):
                if isinstance(item, Section):
                    yield from given_quantities(item, (*within, name, index))


def _builtin(value: object) -> object:
    """NumPy's scalars as Python's, and JSON's 8.0 as the integer that it is."""
    if isinstance(value, np.generic | np.ndarray) and not value.ndim:
        value = value.item()
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value


def _as_list(value: object) -> object:
    if isinstance(value, np.ndarray):
        return value.tolist()
    return list(value) if isinstance(value, range) else value


Count = Annotated[int, Strict(), BeforeValidator(_builtin)]
Switch = Annotated[bool, Strict(), BeforeValidator(_builtin)]
# A nominal range for the contract. `plan_for` checks against the column's own levels.
_LevelIndex = Annotated[Count, Field(json_schema_extra={"minimum": -(2**31), "maximum": 2**31})]
LevelIndexes = Annotated[list[_LevelIndex], Field(min_length=1), BeforeValidator(_as_list)]


def fraction(axes: tuple[str, ...] = (), by_band: bool = False) -> Quantity:
    def hint(value: float) -> str | None:
        return "Is it in percent?" if 1.5 < value <= 100.0 else None

    return Quantity("1", 0.0, 1.0, axes, hint, by_band)


def asymmetry_factor(by_band: bool = False) -> Quantity:
    return Quantity("1", -0.5, 1.0, LAYER, by_band=by_band)


def kelvin(axes: tuple[str, ...] = ()) -> Quantity:
    def hint(value: float) -> str | None:
        return "Temperatures are in kelvin; is this Celsius?" if value < COLDEST_INPUT else None

    return Quantity("K", COLDEST_INPUT, 1e4, axes, hint)


def cosine(*list_axis: str) -> Quantity:
    def hint(value: float) -> str | None:
        return (
            "Give the cosine of the angle, not degrees or radians." if abs(value) <= 360 else None
        )

    return Quantity("1", -1.0, 1.0, list_axis, hint, is_list=bool(list_axis))
