"""Text tables with a row for each level, soundings among them, as the sections of a request."""

from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np

from radcore.base import solar
from radcore.base.gases import GASES
from radcore.base.numerics import Flags, Floats
from radcore.errors import quoted, refuse
from radcore.io.options import Contents, ReadOptions
from radcore.io.profiles.choice import refuse_if_lacking, usable
from radcore.io.profiles.conversions import MOST_DEGREES, Conversion
from radcore.io.profiles.gaps import MISSING_DATA
from radcore.io.profiles.names import (
    HUMIDITIES,
    MEANINGS,
    SPELLINGS,
    TIME_AND_PLACE,
    UNUSED,
    Taken,
    best,
    checked_rename,
    plain,
    readings,
    unused_finding,
)
from radcore.io.tables import soundings
from radcore.io.tables.fill_values import fill_values
from radcore.io.tables.table_header import without_unit
from radcore.io.tables.text_table import TableColumn, read_table, require_order, require_values
from radcore.io.text import decode_text, refuse_file
from radcore.schema.findings import Finding, about_request

MOST_VALUES = 20_000_000  # soundings x the levels of the longest
_ALL_NAMES = {prefix + word: prefix + word for word in SPELLINGS for prefix in ("", "layer_")}
_HEADER_NAMES = {
    prefix + word: prefix + quantity
    for prefix in ("", "layer_")
    for quantity, meaning in MEANINGS.items()
    for word in (quantity, *meaning.names.split())
    # The others are too common in titles and in rows of units.
    if meaning.extent != "column" and word not in ("air", "cloud", "pa", "r", "w")
}
_OF_LAYERS = ("t_layer", "t_lay", "tlay", "temp_layer")
# A coordinate without a unit that stays below this is likelier to be in the other unit.
_SUSPECT_BELOW = {"pressure": (2000.0, "hPa"), "altitude": (200.0, "km")}


class _Profile(NamedTuple):
    taken: dict[str, Taken]
    values: dict[str, Floats]  # by `Taken.key`; each (level,) or (layer,), or one number
    place: dict[str, Any]  # its time, latitude and longitude, as far as they are known
    findings: list[Finding]


def read_profile(data: bytes, options: ReadOptions) -> Contents:
    text, rename = decode_text(data), checked_rename(options.rename)
    if is_igra := soundings.is_igra(text):
        tables, findings = soundings.igra_tables(text)
    else:
        new = {plain(without_unit(name)): plain(without_unit(name)) for name in rename}
        texts, findings = soundings.wyoming_tables(text), []
        tables = [read_table(each, _HEADER_NAMES | new, _ALL_NAMES | new) for each in texts]
    profiles = [_profile(table, rename, options) for table in tables]
    taken = {key: each for profile in profiles for key, each in profile.taken.items()}
    is_single = len(profiles) == 1 and not is_igra
    if len(profiles) > 1:
        taken.pop("altitude", None)  # the solve does not need it, and some may lack it
    conversion = Conversion(tuple(taken.values()), options, is_text=True)
    contents = conversion.contents(_stacked(profiles, taken), is_single)
    findings += [finding for profile in profiles for finding in profile.findings]
    return contents._replace(
        findings=findings + contents.findings,
        coordinates={} if is_single else _coordinates(profiles),
    )


def _profile(table: list[TableColumn], rename: dict[str, str], options: ReadOptions) -> _Profile:
    found, columns = _matched(table, rename)
    values, findings = {}, list[Finding]()
    place = {
        key: _first_cell(key, columns[found[key].name]) for key in TIME_AND_PLACE if key in found
    }
    found = {key: each for key, each in found.items() if any(columns[each.name].cells)}
    taken, notes = usable(found, options, all_humidities=True)
    for key, each in list(taken.items()):
        if key in TIME_AND_PLACE:
            values[key] = _for_the_sun(key, place[key], columns[each.name])
        elif np.isnan(numbers := _without_fills(columns[each.name], each, findings)).all():
            del taken[key]
        else:
            values[key] = numbers
    refuse_if_lacking(_lacking(taken, options), taken, options)
    findings += _keep_ordered_rows(taken, values, columns, table[0].lines)
    _place_in_layers(taken, values, columns)
    used = [*taken.values(), *(found[key] for key in TIME_AND_PLACE if key in found)]
    unused = {
        name: without_unit(name)
        for name, column in columns.items()
        if name not in {each.name for each in used} and _new_name(column, rename) != UNUSED
    }
    findings += notes + unused_finding(unused, taken.values(), options.takes_all_gases)
    return _Profile(taken, values, place, findings)


def _place_in_layers(
    taken: dict[str, Taken], values: dict[str, Floats], columns: dict[str, TableColumn]
) -> None:
    """Beside cloud water on levels, a cloud's fraction and radii may be on levels too."""
    has_water = any(key.endswith("_water") for key in taken)
    for key, each in taken.items():
        if each.on != "layer":
            continue
        may_be_on_levels = has_water and (key == "cloud_fraction" or key.endswith("_radius"))
        if may_be_on_levels and not np.isnan(values[key][[0, -1]]).any():
            taken[key] = each._replace(on="level")
        else:
            values[key] = _in_layers(values[key], columns[each.name])


def _new_name(column: TableColumn, rename: dict[str, str]) -> str | None:
    own = (plain(column.heading), plain(without_unit(column.heading)), column.name)
    return next((new for name, new in rename.items() if plain(name) in own), None)


def _matched(
    table: list[TableColumn], rename: dict[str, str]
) -> tuple[dict[str, Taken], dict[str, TableColumn]]:
    """The best column for each quantity, and all columns by their headings."""
    for name in rename:
        if not any(_new_name(column, {name: UNUSED}) for column in table):
            refuse("rename", f"names {quoted(name)}, which is not a heading of the table")
    columns: dict[str, TableColumn] = {}
    candidates, unreadable = [], []
    for column in table:
        new = _new_name(column, rename)
        if (spelling := new or column.name) in (None, UNUSED):
            columns.setdefault(column.heading, column)
            continue
        if columns.setdefault(column.heading, column) is not column:
            column.refuse("another column has it too; keep one")
        options = _readings(column, str(spelling), column.unit or "")
        candidates += [each._replace(rank=-1) if new else each for each in options]
        unreadable += [] if options else [(column, str(spelling))]
    found = best(candidates)
    fields = {MEANINGS[each.quantity].field for each in found.values()}
    for column, spelling in unreadable:  # a known name is not passed over for a slip in its unit
        for each in _readings(column, spelling, "")[:1]:
            if each.wanted and MEANINGS[each.quantity].field not in fields:
                column.in_unit(each.wanted)
    return found, columns


def _readings(column: TableColumn, spelling: str, unit: str) -> list[Taken]:
    try:
        found = readings(column.heading, spelling.removeprefix("layer_"), unit)
    except ValueError:
        return []
    is_by_layer = spelling.startswith("layer_") or spelling in _OF_LAYERS
    return [
        each._replace(on="layer" if is_by_layer or extent == "layer" else "level")
        if extent != "column"
        else each
        for each in found
        if (extent := MEANINGS[each.quantity].extent) != "column" or each.quantity in TIME_AND_PLACE
        if not (is_by_layer and each.quantity in ("pressure", "altitude"))
    ]


def _lacking(taken: dict[str, Taken], options: ReadOptions) -> list[str]:
    """What the table's other columns cannot be converted without."""
    by_number = any(each.wanted == "m-3" for key, each in taken.items() if key in GASES)
    by_number &= "number_density" not in taken
    is_converted = taken.keys() & {*HUMIDITIES[3:], "liquid_water", "ice_water"} or by_number
    has_gases = taken.keys() & {*HUMIDITIES, *GASES}
    needs = {
        "pressure": is_converted or (has_gases and options.given("atmosphere", "pressure") is None),
        "temperature": by_number or taken.keys() & {"relative_humidity", "dew_point_depression"},
    }
    has = {each.quantity for each in taken.values()}
    lacking = [
        quantity for quantity, is_needed in needs.items() if is_needed and quantity not in has
    ]
    if lacking or not has - {*TIME_AND_PLACE}:
        lacking = [quantity for quantity in needs if quantity not in has]
    return [
        f"no {quantity} was found: add a column of it, or give --rename HEADING={quantity}"
        for quantity in lacking
    ]


def _without_fills(column: TableColumn, taken: Taken, findings: list[Finding]) -> Floats:
    values = column.numbers()
    if (is_fill := fill_values(values, taken)).any():
        first, more = is_fill.argmax(), is_fill.sum() - 1
        message = (
            f"On line {column.lines[first]}, {values[first]:g} under {quoted(column.heading)} is "
            f"a fill value{f', as on {more} more' * bool(more)}. It was taken as missing."
        )
        findings.append(about_request(MISSING_DATA, MEANINGS[taken.quantity].field, message))
    values = np.where(is_fill, np.nan, values)
    limit, likely = _SUSPECT_BELOW.get(taken.quantity, (-np.inf, ""))
    if not taken.unit and -np.inf < (largest := np.nanmax(values, initial=-np.inf)) < limit:
        refuse_file(
            f"{quoted(column.heading)} has no unit and reaches only {largest:g}; "
            f"write '{taken.quantity} ({likely})' or '{taken.quantity} ({taken.wanted})'",
            column.header_line,
        )
    return values


def _keep_ordered_rows(
    taken: dict[str, Taken],
    values: dict[str, Floats],
    columns: dict[str, TableColumn],
    lines: list[int],
) -> list[Finding]:
    """Drops rows that lack the coordinate or repeat it, from `values`."""
    key = next((key for key in ("pressure", "altitude") if key in taken), None)
    if key is None:
        return []
    heading, coordinate, findings = taken[key].name, values[key], []
    has_layers = any(each.on == "layer" for each in taken.values())
    if not has_layers:  # a layer lies between two given rows, so neither can be dropped
        rows = np.flatnonzero(~np.isnan(coordinate))
        is_new = np.append(True, np.diff(coordinate[rows]) != 0.0)
        for name in values.keys() - {*TIME_AND_PLACE}:
            values[name] = _first_of_each(values[name][rows], is_new)
        if dropped := sorted({*lines} - {lines[row] for row in rows[is_new]}):
            message = (
                f"On line {dropped[0]}{f' and {len(dropped) - 1} more' * (len(dropped) > 1)}, "
                f"{quoted(heading)} is missing or repeated. Such rows were dropped."
            )
            findings.append(about_request(MISSING_DATA, f"atmosphere.{key}", message))
        lines = [lines[row] for row in rows[is_new]]
    require_values(heading, values[key], lines)
    require_order(heading, values[key], lines)
    if len(lines) < 2:
        refuse_file(
            f"a column of air needs two rows with different values of {quoted(heading)}", lines[0]
        )
    if key == "pressure" and "altitude" in taken:
        gives_mass = any(each.quantity == "density" for each in taken.values())
        if gives_mass:
            require_values(taken["altitude"].name, values["altitude"], lines)
            require_order(taken["altitude"].name, values["altitude"], lines)
        elif not (np.diff(values["altitude"]) * np.diff(values[key]) < 0.0).all():
            del taken["altitude"], values["altitude"]  # the solve does not need it
    return findings


def _first_of_each(values: Floats, is_new: Flags) -> Floats:
    """The first value that is known in each run of rows. `is_new` marks where a run starts."""
    kept, run = values[is_new], np.cumsum(is_new) - 1
    for row in np.flatnonzero(~is_new):
        if np.isnan(kept[run[row]]):
            kept[run[row]] = values[row]
    return np.asarray(kept)


def _in_layers(values: Floats, column: TableColumn) -> Floats:
    if not np.isnan(values[[0, -1]]).any():
        refuse_file(
            f"{quoted(column.heading)} belongs to layers, which are one fewer than the rows. Put "
            "each value on the first of its layer's two rows, and leave this last cell empty",
            column.lines[-1],
        )
    rows = slice(None, -1) if np.isnan(values[-1]) else slice(1, None)
    require_values(column.heading, values[rows], column.lines[rows])
    return values[rows]


def _first_cell(key: str, column: TableColumn) -> Any:
    """A time in UTC or a number of degrees. None if it is neither."""
    cell = next(filter(None, column.cells), "")
    try:
        if key != "time":
            degrees = float(cell.replace(",", "."))
            return degrees if abs(degrees) <= MOST_DEGREES else None
        time = datetime.fromisoformat(cell)
        return time if time.tzinfo is None else time.astimezone(UTC).replace(tzinfo=None)
    except (ValueError, OverflowError):
        return None


def _for_the_sun(key: str, value: Any, column: TableColumn) -> Floats:
    if value is None:
        example = "2024-06-21 12:00" if key == "time" else "45.5"
        column.refuse(f"the sun needs a first value such as {example}")
    return np.array(solar.days_since_2000(value) if key == "time" else value)


def _stacked(profiles: list[_Profile], taken: dict[str, Taken]) -> dict[str, Floats]:
    """As `Conversion.contents` takes them. Shorter soundings end in missing values."""
    if len(profiles) == 1:
        return {key: values[None] for key, values in profiles[0].values.items()}
    if any(taken.get(key, each) != each for p in profiles for key, each in p.taken.items()):
        refuse_file("its soundings have different headings or units; put each in a file of its own")
    levels = max(len(profile.values.get("pressure", ())) for profile in profiles)
    if not all("pressure" in p.values for p in profiles) or any(
        each.on == "layer" for each in taken.values()
    ):
        refuse_file("each of its soundings needs a pressure, and may have values on levels only")
    if len(profiles) * levels > MOST_VALUES:
        refuse_file(
            f"{len(profiles):,} soundings of up to {levels:,} levels are more than "
            f"{MOST_VALUES:,} values; split the file"
        )
    stacked = {
        key: np.full((len(profiles), levels)[: 1 + bool(each.on)], np.nan)
        for key, each in taken.items()
    }
    for index, profile in enumerate(profiles):
        step = 1 if profile.values["pressure"][0] > profile.values["pressure"][-1] else -1
        for key in profile.values.keys() & taken.keys():
            values = profile.values[key]
            stacked[key][(index, slice(values.size))[: 1 + values.ndim]] = (
                values[::step] if values.ndim else values
            )
    return stacked


def _coordinates(profiles: list[_Profile]) -> dict[str, Any]:
    """Each as (values, attributes), with at least the soundings' numbers."""
    found: dict[str, Any] = {"sounding": (np.arange(len(profiles)), {})}
    units = {"latitude": {"units": "degrees_north"}, "longitude": {"units": "degrees_east"}}
    for key in TIME_AND_PLACE:
        values = [profile.place.get(key) for profile in profiles]
        if any(value is not None for value in values):
            kind = "datetime64[s]" if key == "time" else float
            found[key] = np.array(values, kind), {"standard_name": key, **units.get(key, {})}
    return found
