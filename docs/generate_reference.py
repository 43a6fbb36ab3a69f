"""Writes reference.md from the schema. `make openapi` runs it; a test fails if it is stale."""

import collections
import functools
import typing
from pathlib import Path

from pydantic_core import PydanticUndefined

from radcore import Request, Result
from radcore.schema.findings import Finding
from radcore.schema.gases import TABLE_NAMES
from radcore.schema.messages import optics_models, sections_in
from radcore.schema.result import GROUPS, Fluxes, Output
from radcore.schema.section import quantities_of

PAGE = Path(__file__).with_name("reference.md")

INTRODUCTION = """\
# Request and result

This page is made from the schema by `make openapi`. [Start here](index.md#shapes-and-order)
explains shapes and order. Any field with a shape may have a first axis of columns, unless it is
marked *shared*. A field that is marked *by band* may be given as
`{"edges_um": [...], "values": ...}`, where the last axis of `values` runs over the bands.
"""

_OTHER_FORMS = {
    "spectrum": ["one number", "a table"],
    "tables": [*(f'`"{name}"`' for name in TABLE_NAMES), "[your own files](tables.md)"],
}


def _row(*cells):
    return (
        "| " + " | ".join(" ".join(str(cell).split()).replace("|", "\\|") for cell in cells) + " |"
    )


def _table(headings, rows):
    return [_row(*headings), "|" + "---|" * len(headings), *(_row(*row) for row in rows), ""]


def _words(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return [f'`"{word}"`' for word in typing.get_args(annotation)]
    return [word for part in typing.get_args(annotation) for word in _words(part)]


def _counts(section, name):
    """The range of a field that is a whole number."""
    field = _properties(section)[name]
    return [
        f"{form['minimum']} to {form['maximum']}{', even' * ('multipleOf' in form)}"
        for form in field.get("anyOf", [field])
        if form.get("type") == "integer" and "maximum" in form
    ]


@functools.cache
def _properties(section):
    return collections.defaultdict(dict, section.model_json_schema()["properties"])


def _default(field):
    if field.default is PydanticUndefined:
        return "required" if field.is_required() else ""
    if isinstance(field.default, bool):
        return str(field.default).lower()
    return field.default if isinstance(field.default, int | float | str) else ""


def _request_rows(section, prefix=""):
    for name, field in section.model_fields.items():
        quantity, allowed, shape = quantities_of(section).get(name), _words(field.annotation), []
        if quantity is not None:
            unit = "" if quantity.unit == "1" else f" {quantity.unit}"
            allowed.append(f"{quantity.low:g} to {quantity.high:g}{unit}")
            shape = [", ".join(quantity.axes) or "one number"]
            shape += ["shared"] * (quantity.shared or quantity.is_list) + [
                "by band"
            ] * quantity.by_band
        allowed += _OTHER_FORMS.get(name, [])
        is_list = typing.get_origin(field.annotation) is list
        yield (
            f"`{prefix}{name}`",
            "list" if is_list else "; ".join(shape),
            ", ".join(allowed + _counts(section, name)),
            _default(field),
            field.description or "",
        )
        for inner in sections_in(field.annotation):
            yield from _request_rows(inner, f"{prefix}{name}{'[]' * is_list}.")


def _result_rows(group, prefix="", skipped=()):
    for name, field in group.model_fields.items():
        if name in skipped:
            continue
        output = next((marker for marker in field.metadata if isinstance(marker, Output)), None)
        shape = "" if output is None else ", ".join(output.axes) or "one value"
        yield f"`{prefix}{name}`", shape, output.unit if output else "", field.description or ""
        if name == "findings":
            yield from _result_rows(Finding, "findings[].")
        if not prefix and name in GROUPS:
            yield from _result_rows(GROUPS[name], f"{name}.", Fluxes.model_fields)


def page():
    lines = [INTRODUCTION]
    for name, field in Request.model_fields.items():
        sections = {f"`{name}`": section for section in sections_in(field.annotation)}
        if name == "optics":
            sections = {
                f"`optics`: `{model}`": each for model, each in optics_models(Request).items()
            }
        for title, section in sections.items():
            about = " ".join(filter(None, [field.description, section.__doc__]))
            lines += [f"## {title}", "", *([" ".join(about.split()), ""] if about else [])]
            lines += _table(
                ["Field", "Shape", "Allowed", "Default", "Meaning"], _request_rows(section)
            )
    lines += [
        "## Result",
        "",
        Result.__doc__.splitlines()[0],
        "`clear_sky` and `bands` repeat the fluxes and heating rates; `bands` has bands first.",
        "",
    ]
    return "\n".join(lines + _table(["Field", "Shape", "Unit", "Meaning"], _result_rows(Result)))


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
