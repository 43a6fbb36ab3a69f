"""Which of a Dataset's variables holds which quantity, and along which vertical dimension."""

import re
from collections.abc import Hashable, Iterable

import numpy as np
import xarray

from radcore.base import solar
from radcore.base.units import unit_powers
from radcore.errors import quoted, refuse
from radcore.io.grids import vertical
from radcore.io.options import ReadOptions
from radcore.io.profiles.names import (
    MEANINGS,
    UNUSED,
    Taken,
    best,
    checked_rename,
    readings,
)
from radcore.io.text import refuse_file
from radcore.schema.findings import Finding

_SPECTRAL_DIM = re.compile(r"band|bnd|gpt|wave", re.IGNORECASE)
_ONLY_IN_TABLES = ("altitude", "density")  # a grid's mass comes from its pressure


class Matches:
    """Matches variables to quantities, and places each on the levels or the layers."""

    def __init__(self, dataset: xarray.Dataset, options: ReadOptions, named: Iterable[Hashable]):
        self.dataset, self.findings = dataset, list[Finding]()
        self.rename = checked_rename(options.rename, vertical.named_in_formulas(dataset, "ps"))
        for name in self.rename.keys() - map(str, dataset.variables):
            refuse("rename", f"names {quoted(name)}, which is not a variable of the file")
        self.unreadable: dict[str, tuple[str, str]] = {}  # the quantity, and why not
        self.candidates = [each for name in dataset.variables for each in self._readings(str(name))]
        self.verticals = vertical.vertical_dims(dataset) | (set(named) & set(dataset.dims))
        if not any(map(self._vertical_of, self._of("temperature"))):
            self.verticals |= self._dims_of_pressure()
        self.dims: dict[str, Hashable] = self._profile_dims()  # of "layer", "level" or both
        self.derived: dict[str, xarray.Variable] = {}  # in place of the variables of these names
        self.found = self._placed()

    def _readings(self, name: str) -> list[Taken]:
        variable, new = self.dataset.variables[name], self.rename.get(name)
        if new == UNUSED or variable.dtype.kind not in "fiuMO":
            return []
        unit, standard_name = (
            str(variable.attrs.get(key, "")).strip() for key in ("units", "standard_name")
        )
        if variable.chunks is None and not variable.encoding:  # or else this would read it
            unit = str(getattr(variable.data, "units", unit))  # pint keeps it on the data
        spelling = name if new is None else new
        for term in vertical.named_in_formulas(self.dataset, "ps"):
            # EMAC's formulas name aps, and its files hold aps_ave.
            if spelling == term or (term not in self.dataset and name.startswith(f"{term}_")):
                spelling = "surface_pressure"
        try:
            found = readings(name, spelling.removeprefix("layer_"), unit, standard_name * (not new))
        except ValueError as error:
            for each in readings(name, spelling, "", standard_name * (not new)):
                self.unreadable[name] = each.quantity, str(error)
            found = []
        if new and not found:
            refuse("rename", f"maps {quoted(name)} to {new}, but its unit is {quoted(unit)}")
        is_numeric = variable.dtype.kind in "fiu"
        return [
            each._replace(rank=-1) if new else each
            for each in found
            if each.quantity not in _ONLY_IN_TABLES and (is_numeric or each.quantity == "time")
        ]

    def _of(self, quantity: str) -> list[Taken]:
        found = (each for each in self.candidates if each.quantity == quantity)
        return sorted(found, key=lambda each: each.rank)

    def _vertical_of(self, taken: Taken) -> Hashable | None:
        """A variable's one vertical dimension, if it has more than one value along it."""
        sizes = self.dataset.variables[taken.name].sizes
        dims = [dim for dim in sizes if dim in self.verticals and sizes[dim] > 1]
        return dims[0] if len(dims) == 1 else None

    def _dims_of_pressure(self) -> set[Hashable]:
        """If no dimension says that it is vertical, it is that along which pressure varies most."""
        found = set()
        for taken in self._of("pressure"):
            variable = self.dataset.variables[taken.name]
            spans = {}
            for dim in variable.dims if variable.size else ():
                line = variable.isel({other: 0 for other in variable.dims if other != dim})
                spans[dim] = np.ptp(np.nan_to_num(line.to_numpy()))
            found |= {max(spans, key=spans.__getitem__)} if spans else set()
        return found

    def _profile_dims(self) -> dict[str, Hashable]:
        """That of the temperature, and any dimension of its edges or its middles."""
        own = next(filter(None, map(self._vertical_of, self._of("temperature"))), None)
        if own is None:
            return {}
        sizes = self.dataset.sizes
        others = [
            self._vertical_of(each) for each in (*self._of("pressure"), *self._of("temperature"))
        ]
        for step, mine, other in ((1, "layer", "level"), (-1, "level", "layer")):
            for dim in (*others, *([] if step > 0 else ["layer"])):
                if dim in sizes and sizes[dim] == sizes[own] + step:
                    return {mine: own, other: dim}
        return {"level": own}

    def _placed(self) -> dict[str, Taken]:
        on, found = {dim: name for name, dim in self.dims.items()}, []
        for taken in self.candidates:
            extent, dim = MEANINGS[taken.quantity].extent, self._vertical_of(taken)
            dims = self.dataset.variables[taken.name].dims
            if any(_SPECTRAL_DIM.search(str(each)) for each in dims):
                continue
            if dim is None:
                is_flat = not any(d in self.verticals and self.dataset.sizes[d] > 1 for d in dims)
                found += [taken] * (is_flat and extent in ("column", "gas"))
            elif taken.quantity == "log_surface_pressure":
                found.append(taken)
            elif extent != "column" and (dim in on or not self.dims):
                found.append(taken._replace(on=on.get(dim, "level")))
        return best(each for each in found if each.on == "layer" or not each.key.endswith("_path"))

    def variable(self, taken: Taken) -> xarray.Variable:
        """With only horizontal dimensions, and the vertical one of a profile."""
        if taken.name in self.derived:
            return self.derived[taken.name]
        variable = self.dataset.variables[taken.name].to_base_variable()
        first = {
            d: 0 for d in variable.dims if d in self.verticals and d != self.dims.get(taken.on)
        }
        if taken.quantity == "log_surface_pressure":  # ERA5 has it on level 1 alone
            first = {d: int(self.dataset[d].to_numpy().argmin()) for d in first}
        if "t0" in self.dataset.dims and "time" in variable.dims:  # a forcing of a DEPHY case
            first["time"] = 0
        variable = variable.isel(first)
        return _as_days(taken.name, variable) if taken.quantity == "time" else variable

    def refuse_unreadable(self) -> None:
        """A variable with a known name is never passed over because its unit is not known."""
        fields = {MEANINGS[each.quantity].field or each.quantity for each in self.found.values()}
        for name, (quantity, why) in self.unreadable.items():
            field = MEANINGS[quantity].field
            if field and field not in fields and quantity not in _ONLY_IN_TABLES:
                refuse_file(
                    f"{quoted(name)} {why}. Correct its units "
                    f"attribute, or give --rename {name}=unused"
                )

    def lack_of(self, quantity: str) -> str:
        """With any variable that has the right unit and shape."""
        powers = unit_powers(MEANINGS[quantity].unit)
        is_profile = MEANINGS[quantity].extent != "column"
        likely = [
            str(name)
            for name, variable in self.dataset.data_vars.items()
            if unit_powers(str(variable.attrs.get("units", ""))) == powers
            and is_profile == any(dim in self.verticals for dim in variable.dims)
            and str(name).lower() not in vertical.COEFFICIENT_NAMES
        ]
        hint = f" Is it {' or '.join(map(quoted, likely[:4]))}?" * bool(likely)
        where = " that varies with height" * is_profile
        return (
            f"no {quantity.replace('_', ' ')}{where} was found: add the file that holds it, or "
            f"give --rename NAME={quantity}.{hint}"
        )


def _as_days(name: str, variable: xarray.Variable) -> xarray.Variable:
    """Times as `solar.days_since_2000`."""
    import cftime

    times = variable.to_numpy().ravel()
    try:
        if times.dtype.kind == "M":
            times = times.astype("datetime64[us]").astype(object)
        elif times.dtype.kind != "O":
            calendar = str(variable.attrs.get("calendar", "standard")).lower()
            times = cftime.num2date(times, variable.attrs["units"], calendar)
        days = [solar.days_since_2000(time) for time in times]
    except (AttributeError, KeyError, OverflowError, ValueError):
        refuse_file(f"{quoted(name)} does not hold dates, as in 'days since 2000-01-01'")
    return xarray.Variable(variable.dims, np.reshape(days, variable.shape))
