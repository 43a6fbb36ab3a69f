"""Lays a caller's fields over those of a file or a Dataset."""

from collections.abc import Mapping
from typing import Any

from radcore.errors import Location

# Setting the first also takes the place of the file's second, in the same section.
_REPLACES = {
    "albedo": "direct_albedo",
    "temperature": "level_temperature",
    "level_temperature": "temperature",
    "density": "level_density",
    "level_density": "density",
    "decorrelation_length": "overlap",
    "overlap": "decorrelation_length",
    "scattering_albedo": "spectral_scattering_albedo",
    "spectral_scattering_albedo": "scattering_albedo",
    "asymmetry": "scattering_matrix",
    "scattering_matrix": "asymmetry",
}


def nest(dotted_name: str, value: Any) -> dict[str, Any]:
    """{"a": {"b": value}} for "a.b"."""
    first, _, rest = dotted_name.partition(".")
    return {first: nest(rest, value) if rest else value}


def placed(tree: Any, location: Location, value: Any) -> Any:
    """A copy of nested mappings and lists, with `value` at `location`."""
    if not location:
        return value
    key: Any = location[0]
    copy: Any = list(tree) if isinstance(tree, list | tuple) else dict(tree or {})
    copy[key] = placed(copy[key] if isinstance(copy, list) else copy.get(key), location[1:], value)
    return copy


def merged(under: Any, over: Any) -> Any:
    """Mappings are joined field by field; anything else is replaced. Neither is changed."""
    if not (isinstance(under, Mapping) and isinstance(over, Mapping)):
        return over
    return {**under, **{name: merged(under.get(name), part) for name, part in over.items()}}


def overridden(fields: Any, overrides: Any) -> Any:
    """As `merged`, but None removes a field, and a field displaces its alternative."""
    if not isinstance(overrides, Mapping):
        return overrides
    kept = _not_displaced(fields if isinstance(fields, Mapping) else {}, overrides)
    for name, part in overrides.items():
        if part is None:
            kept.pop(name, None)
        else:
            kept[name] = overridden(kept.get(name), part)
    return kept


def _not_displaced(fields: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """One section without the fields that would clash with `overrides`, or hide them."""
    kept = dict(fields)
    given = {name: part for name, part in overrides.items() if part is not None}
    for name, part in given.items():
        only_edges = isinstance(part, Mapping) and not part.keys() & {"values", "alpha1"}
        if name in _REPLACES and not only_edges:
            kept.pop(_REPLACES[name], None)
    gases = given.get("mole_fractions")
    if isinstance(gases, Mapping) and gases.get("h2o") is not None:
        kept.pop("specific_humidity", None)
    if "specific_humidity" in given and isinstance(kept.get("mole_fractions"), Mapping):
        kept["mole_fractions"] = overridden(kept["mole_fractions"], {"h2o": None})
    for kind in ("shortwave", "longwave"):
        if isinstance(kept.get(kind), Mapping):
            kept[kind] = {name: part for name, part in kept[kind].items() if name not in given}
    return kept
