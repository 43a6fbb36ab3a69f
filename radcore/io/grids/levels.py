"""Where the pressures of a Dataset's levels come from."""

import math
import re
from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import xarray

from radcore.base.numerics import Floats
from radcore.base.units import to_si, unit_powers
from radcore.errors import quoted
from radcore.io.grids import vertical
from radcore.io.grids.matches import Matches
from radcore.io.options import ReadOptions
from radcore.io.profiles.gaps import MISSING_DATA
from radcore.io.profiles.names import Taken, plain
from radcore.io.text import refuse_file
from radcore.schema.findings import about_request

_OF_LAYERS = re.compile(r"lay|full|mid")  # in the name of a pressure


class Levels(Matches):
    """`find_pressure` may find that a profile is on layers, and then matches the variables anew."""

    def __init__(self, dataset: xarray.Dataset, options: ReadOptions, named: Iterable[Hashable]):
        super().__init__(dataset, options, named)
        self.hybrid: vertical.Hybrid | None = None
        self.has_fixed_levels = False  # as in `Conversion`
        self.consumed: set[str] = set()  # variables that are accounted for, but are not read

    def _treat_as_layers(self) -> None:
        if "layer" not in self.dims:
            self.dims = {"layer": self.dims["level"]}
            self.found = self._placed()

    def find_pressure(self) -> list[str]:
        """Settles where the levels' pressures come from, and returns what is lacking for that."""
        if not self.dims:
            is_hybrid = any(vertical.find_hybrid(self.dataset, dim) for dim in self.verticals)
            is_isobaric = any(self._isobaric(dim) for dim in self.verticals)
            is_known = is_hybrid or is_isobaric or "pressure" in self.found
            return [] if is_known else [self.lack_of("pressure")]
        dim = self.dims.get("layer", self.dims.get("level"))
        given = self.found.get("pressure") or self.found.get("layer_pressure")
        follows_ground = given is not None and self.dataset[given.name].ndim > 1
        if not (follows_ground and "pressure" in self.found and "layer" in self.dims):
            self.hybrid = vertical.find_hybrid(self.dataset, dim)
        if self.hybrid is not None and not (follows_ground and self.hybrid.on == "layer"):
            return self._use_hybrid(self.hybrid)
        self.hybrid = None
        if given and not follows_ground and vertical.is_nominal(self.dataset[given.name]):
            given = None
        if given is None and not self._use_coordinate():
            return [self._lack_of_coefficients(dim)]
        return self._use_surface_pressure(follows_ground)

    def _use_hybrid(self, hybrid: vertical.Hybrid) -> list[str]:
        self._treat_as_layers()
        if hybrid.level_dim is not None and "level" not in self.dims:
            self.dims["level"] = hybrid.level_dim
            self.verticals.add(hybrid.level_dim)
            self.found = self._placed()
        for key in ("pressure", "layer_pressure", "surface_air_temperature"):
            self.found.pop(key, None)
        self.consumed |= {*hybrid.names}
        self.has_fixed_levels = hybrid.on == "layer"  # the surface is then the lowest edge
        if hybrid.on == "level" and hybrid.coefficients[1].max() < 0.99:
            message = (
                "The file's lowest level lies above the ground, and was taken for the surface."
            )
            self.findings.append(about_request(MISSING_DATA, "atmosphere.pressure", message))
        if hybrid.is_reversed:
            message = (
                f"{quoted(hybrid.names[0])} runs the other way than the coefficients of the "
                "layers' middles. It was reversed, and the profiles were taken to follow those."
            )
            self.findings.append(about_request("level_order", "atmosphere.pressure", message))
        return [] if self._has_surface_pressure() else [self.lack_of("surface_pressure")]

    def _has_surface_pressure(self) -> bool:
        return bool(self.found.keys() & {"surface_pressure", "log_surface_pressure"})

    def _isobaric(self, dim: Hashable) -> str:
        """The unit of a coordinate of true pressures, or nothing."""
        coordinate = self.dataset[dim]
        unit = str(coordinate.attrs.get("units", "")).strip()
        unit = unit or "hPa" * (str(dim).lower() == "isobaricinhpa")
        return unit * (unit_powers(unit) == {"Pa": 1} and not vertical.is_nominal(coordinate))

    def _use_coordinate(self) -> bool:
        for on, dim in sorted(self.dims.items(), reverse=True):
            if unit := self._isobaric(dim):
                taken = Taken(str(dim), "pressure", unit, "Pa", on=on)
                self.found[taken.key] = taken
                return True
        return False

    def _use_surface_pressure(self, follows_ground: bool) -> list[str]:
        if "layer" not in self.dims:
            given = self.found["pressure"]
            bounds = self.dataset[given.name].attrs.get("bounds")
            pairs = (self.dataset[given.name].size, 2)
            if bounds in self.dataset.variables and self.dataset[bounds].shape == pairs:
                self._use_bounds(given, str(bounds))
            elif _OF_LAYERS.search(plain(given.name)) and self._has_surface_pressure():
                self._treat_as_layers()
        elif "pressure" not in self.found and not self._has_surface_pressure():
            return [self.lack_of("surface_pressure")]
        self._check_order()
        has_edges = "pressure" in self.found and ("layer" in self.dims and not self.derived)
        self.has_fixed_levels = self._has_surface_pressure() and not (
            (has_edges and follows_ground) or self._reaches_surface(follows_ground)
        )
        if not self.has_fixed_levels or "layer" in self.dims:
            self.found.pop("surface_air_temperature", None)
        for key in () if self.has_fixed_levels else ("surface_pressure", "log_surface_pressure"):
            self.consumed |= {self.found.pop(key).name} if key in self.found else set()
        return []

    def _use_bounds(self, given: Taken, bounds: str) -> None:
        self._treat_as_layers()
        pairs = self.dataset[bounds].to_numpy().astype(float)
        edges = vertical.edges_from_bounds(np.array([pairs, 0.0 * pairs]), bounds)[0]
        self.dims["level"] = dim = _free_name("level", self.dataset.dims)
        self.found["pressure"] = given._replace(name=bounds)
        self.derived[bounds] = xarray.Variable((dim,), edges)

    def _first_column(self, key: str) -> Floats:
        """In Pa."""
        taken = self.found[key]
        variable = self.variable(taken)
        if not variable.size:
            return np.full(1, np.nan)
        line = variable.isel({d: 0 for d in variable.dims if d not in self.dims.values()})
        return np.atleast_1d(to_si(line.to_numpy().astype(float), taken.unit or "Pa", "Pa"))

    def _check_order(self) -> None:
        if {"pressure", "layer_pressure"} <= self.found.keys():
            levels, layers = map(self._first_column, ("pressure", "layer_pressure"))
            if (levels[-1] - levels[0]) * (layers[-1] - layers[0]) < 0.0:
                names = (quoted(self.found[key].name) for key in ("pressure", "layer_pressure"))
                refuse_file(f"{' and '.join(names)} run opposite ways; sort both the same way")

    def _reaches_surface(self, follows_ground: bool) -> bool:
        """As in single-column cases, whose lowest level is the ground."""
        if not self.found.keys() >= {"pressure", "surface_pressure"}:
            return False
        is_one = self.variable(self.found["surface_pressure"]).size == 1
        lowest, surface = (
            self._first_column(key).max() for key in ("pressure", "surface_pressure")
        )
        return (follows_ground or is_one) and math.isclose(lowest, surface, rel_tol=1e-5)

    def result_dims(self, horizontal: Mapping[Hashable, int]) -> dict[str, Hashable]:
        """The file's own dimensions, where the result is as long as they are."""
        adds_level = self.has_fixed_levels and "layer" not in self.dims
        own = {} if adds_level else dict(self.dims)
        for name in ("layer", "level"):
            own.setdefault(name, _free_name(name, (*horizontal, *own.values())))
        return own

    def _lack_of_coefficients(self, dim: Hashable) -> str:
        coordinate = self.dataset[dim]
        is_numbered = dim in self.dataset.coords and coordinate.dtype.kind in "iu"
        if not (
            vertical.is_nominal(coordinate) or is_numbered or "log_surface_pressure" in self.found
        ):
            return self.lack_of("pressure")
        return (
            f"no pressure was found: {quoted(dim)} stands for model levels, and their hybrid "
            "coefficients are not in the file. Add a NetCDF file that holds them as hyai in Pa and "
            "hybi, with one more value than there are levels"
        )


def _free_name(name: str, used: Iterable[Hashable]) -> str:
    other = {"level": "half_level", "layer": "full_level"}[name]
    return next(each for each in (name, other, f"radcore_{name}") if each not in used)
