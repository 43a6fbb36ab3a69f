"""Pydantic's errors, reworded to name the field, the value and the way out."""

import difflib
import typing
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from radcore.errors import NOWHERE, InputError, Location, fault, quoted
from radcore.schema.quantity import RangeError

_MOST_FAULTS = 20


def input_error(error: ValidationError, root: type[BaseModel]) -> InputError:
    found = error.errors(include_url=False)[:_MOST_FAULTS]
    return InputError([_reworded(item, root) for item in found])


def _reworded(item: ErrorDetails, root: type[BaseModel]) -> dict[str, Any]:
    location, kind, context = _public(item["loc"]), item["type"], item.get("ctx", {})
    if kind == "value_error":
        error = context["error"]
        at = error.args[1] if isinstance(error, RangeError) else NOWHERE
        return fault(location, str(error), kind, at)
    if kind == "missing":
        complaint = "is required"
    elif kind == "extra_forbidden":
        complaint = "is not a known field" + _suggestion(item["loc"], root)
    elif kind.startswith("union_tag"):
        location = (*location, "model")
        models = ", ".join(repr(tag) for tag in optics_models(root))
        tag = (
            item["input"].get("model", "")
            if isinstance(item["input"], dict)
            else context.get("tag")
        )
        given = (
            "is required"
            if "tag" not in context
            else "is null"
            if tag is None
            else f"is {_shown(tag)}"
        )
        complaint = f"{given}; the models are {models}"
    elif kind in ("model_type", "model_attributes_type"):
        complaint = f"must be a mapping of fields, not {_shown(item['input'])}"
    else:
        complaint = f"is {_shown(item['input'])}; {item['msg'].replace('Input', 'it', 1)}"
    return fault(location, complaint, kind)


def _shown(value: object) -> str:
    if isinstance(value, int) and value.bit_length() > 64:
        return "a huge number"
    simple = value is None or isinstance(value, str | int | float)
    return quoted(value) if simple else f"a {type(value).__name__}"


def _public(location: Location) -> Location:
    """Without the tags that pydantic puts in for unions, and with unknown keys made safe."""
    if location[:1] == ("optics",):
        location = location[:1] + location[2:]
    return tuple(
        part if isinstance(part, int) or (part.isidentifier() and len(part) < 60) else quoted(part)
        for part in location
        if part not in ("<name>", "<grey>", "<number>", "<table>")
    )


def sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from sections_in(argument)


def optics_models(root: type[BaseModel]) -> dict[str, type[BaseModel]]:
    models = sections_in(root.model_fields["optics"].annotation)
    return {typing.get_args(model.model_fields["model"].annotation)[0]: model for model in models}


def _suggestion(location: Location, root: type[BaseModel]) -> str:
    section, path, key = root, location[:-1], str(location[-1])
    if path[:1] == ("optics",):
        models = optics_models(root)
        section, path = models[str(path[1])], path[2:]
        owners = [repr(name) for name, model in models.items() if key in model.model_fields]
        if owners and not path:
            return f" of this model; it belongs to {' and '.join(owners)}"
    for part in path:
        if isinstance(part, str) and part in section.model_fields:
            section = next(sections_in(section.model_fields[part].annotation))
    close = difflib.get_close_matches(key.lower()[:60], section.model_fields, n=1)
    if close:
        return f"; did you mean {close[0]}?"
    return f"; the fields here are {', '.join(section.model_fields)}"
