"""What a caller says about a file, and what comes of reading it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from radcore.base.numerics import Flags
from radcore.schema.findings import Finding
from radcore.schema.gases import names_rrtmgp

FROM_TIME = "time"  # as `sun.cos_zenith`: the file's time and place give the sun


class ReadOptions(NamedTuple):
    overrides: Mapping[str, Any] = {}
    complete: bool = False
    rename: Mapping[str, str] | None = None

    def given(self, section: str, field: str) -> Any:
        """The override of one field, or None."""
        fields = self.overrides.get(section)
        return fields.get(field) if isinstance(fields, Mapping) else getattr(fields, field, None)

    @property
    def takes_all_gases(self) -> bool:
        return names_rrtmgp(self.given("optics", "tables"))

    @property
    def has_sun_from_time(self) -> bool:
        cos_zenith = self.given("sun", "cos_zenith")
        return isinstance(cos_zenith, str) and cos_zenith == FROM_TIME


class Contents(NamedTuple):
    """Columns from a file, as the sections of a request."""

    sections: dict[str, Any]
    findings: list[Finding]
    taken: tuple[str, ...] = ()  # a line for each variable that was used
    is_air: Flags | None = None  # (column, layer): false where a layer only fills the array
    is_missing: Flags | None = None  # (column,): true where another column's values stand in
    coordinates: Mapping[str, Any] = {}  # each (column,), for a file of several soundings
