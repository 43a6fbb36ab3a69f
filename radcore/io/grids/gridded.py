"""Solving an xarray Dataset with any horizontal dimensions, lazily if Dask backs it."""

import itertools
import math
import sys
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray

from radcore.errors import ConvergenceWarning, InputError, Location, quoted, refuse
from radcore.io.grids.gridded_fields import GriddedField, gridded_fields, own_name
from radcore.io.grids.gridded_order import check_order
from radcore.io.grids.survey import has_profiles, numbers, survey, with_unused
from radcore.io.inputs import Grid, finished, in_grid
from radcore.io.options import Contents, ReadOptions
from radcore.io.profiles.completion import completed
from radcore.io.profiles.conversions import Conversion
from radcore.io.profiles.names import SPELLINGS, UNUSED
from radcore.io.writers import COORDINATES
from radcore.schema.findings import NOT_CONVERGED, Finding, about_request, merged
from radcore.schema.labels import Label, Labelled
from radcore.schema.overrides import merged as merged_fields
from radcore.schema.overrides import overridden, placed
from radcore.schema.result import Result
from radcore.schema.section import as_plain
from radcore.views.dataset import warning_attributes

_FROM_FILE = "file"  # in place of a section, for variables that are yet to be converted


class _Arrangement(NamedTuple):
    """What was found in a Dataset."""

    rest: dict[str, Any]  # the request without its gridded fields
    fields: list[GriddedField]
    vertical: Mapping[str, Any]  # the dimensions of "layer" and "level"
    findings: list[Finding]
    conversion: Conversion | None = None


def _by_own_names(
    dataset: xarray.Dataset, options: ReadOptions, vertical: dict[str, str]
) -> _Arrangement:
    sections = options.overrides
    if options.complete and options.given("optics", "model") is None:
        sections = overridden(as_plain(sections), {"optics": {"model": "gases"}})
    for name, field in (options.rename or {}).items():
        new = own_name(str(field), str(ReadOptions(sections).given("optics", "model")))
        if name not in dataset.variables or (new is None and field != UNUSED):
            refuse("rename", f"maps {quoted(name)} to {quoted(field)}: give a variable and a field")
        dataset = dataset.drop_vars(name).assign({new: dataset[name].variable} if new else {})
    rest, fields, unused = gridded_fields(dataset, sections, vertical)
    findings = check_order([field.array for field in fields], vertical)
    if unused:
        message = f"Not used, since no field has that name: {', '.join(unused)}."
        findings.append(about_request("unused", "", message))
    return _Arrangement(rest, fields, vertical, findings)


def _by_conventions(
    dataset: xarray.Dataset, options: ReadOptions, named: Iterable[str]
) -> _Arrangement:
    """Variables that the conventions do not cover may still have a field's own name."""
    found, given = survey(dataset, options, named), as_plain(options.overrides)
    taken = [
        GriddedField((_FROM_FILE, key), xarray.DataArray(variable), found.inner_dims(key), None)
        for key, variable in found.variables.items()
    ]
    taken.sort(key=lambda field: tuple(field.horizontal) != tuple(found.horizontal))
    model = options.given("optics", "model") or "gases"
    # Any other variable with a known name was passed over for a reason.
    own = [name for name in found.unused if name not in SPELLINGS]
    sections = merged_fields(given, {"optics": {"model": model}})
    rest, fields, unused = gridded_fields(dataset[own], sections, found.vertical, taken)
    if options.given("optics", "model") is None:
        del rest["optics"]["model"]
    findings = with_unused(
        found, [name for name in found.unused if name in unused or name not in own]
    )
    conversion = replace(found.conversion, options=options._replace(overrides={}))
    return _Arrangement(merged_fields(given, rest), fields, found.vertical, findings, conversion)


def _arrangement(
    dataset: xarray.Dataset, options: ReadOptions, vertical: dict[str, str]
) -> _Arrangement:
    """A call that names its model and has the request's own names is read by those alone."""
    model, dims = options.given("optics", "model"), vertical.values()
    is_plain = model is not None and not (options.complete or options.rename)
    is_described = model is not None or options.overrides.get("atmosphere") is not None
    if is_plain and _has_own_air(dataset, options):
        try:
            return _by_own_names(dataset, options, vertical)
        except InputError as error:
            is_misplaced = model == "gases" and error.detail[0]["type"] == "shape"
            if not (is_misplaced and has_profiles(dataset, options, dims)):
                raise
    elif is_described and not has_profiles(dataset, options, dims):
        return _by_own_names(dataset, options, vertical)
    return _by_conventions(dataset, options, dims)


def _has_own_air(dataset: xarray.Dataset, options: ReadOptions) -> bool:
    return options.given("optics", "model") == "layers" or any(
        options.given("atmosphere", name) is not None
        or not {name, f"atmosphere_{name}"}.isdisjoint(dataset.variables)
        for name in ("pressure", "altitude")
    )


def solve_gridded(
    solve: Callable[..., Result],
    dataset: xarray.Dataset,
    options: ReadOptions,
    vertical: dict[str, str],
) -> xarray.Dataset:
    """`vertical` gives the caller's dimension for "layer" and for "level"."""
    rest, fields, dims, of_dataset, conversion = _arrangement(dataset, options, vertical)
    xarray.align(*(field.array for field in fields), join="exact", copy=False)
    sizes = {dim: size for field in fields for dim, size in field.horizontal.items()}
    locations, labels = [each.location for each in fields], tuple(each.label for each in fields)
    shape = tuple(sizes.values())
    job = _Job(solve, rest, locations, tuple(sizes), shape, labels, conversion, options.complete)
    arrays = [field.lined_up(job.dims) for field in fields]
    is_lazy = bool(sizes) and any(field.array.chunks for field in fields)
    if is_lazy:
        # A batch of no columns checks the request, and shows what the answer will hold.
        shape = (0,) * len(sizes)
        nothing = [np.empty((*shape, *array.shape[len(sizes) :])) for array in arrays]
        flat, findings = job.solve(nothing, shape, shape)
        grids = _lazily(job, arrays, flat, [finding.message for finding in findings])
    else:
        flat, findings = job.solve(
            [np.asarray(array) for array in arrays], shape, (0,) * len(sizes)
        )
        grids = _on_grid(flat, shape)

    answer = xarray.Dataset(coords=flat.coords)
    for name, values in grids.items():
        inner = [dims.get(str(dim), dim) for dim in flat[name].dims[1:]]
        own = f"level_{name}" if name == "pressure" and name in (*sizes, *inner) else name
        variable = xarray.Variable((*sizes, *inner), values, flat[name].attrs)
        (answer.coords if name == "pressure" else answer)[own] = variable
    for source in (dataset, *(field.array for field in fields)):
        for name, coordinate in source.coords.items():
            is_shared = all(answer.sizes.get(dim) == size for dim, size in coordinate.sizes.items())
            if name not in answer.variables and is_shared:
                answer.coords[name] = coordinate.variable
    if conversion is not None:
        answer.attrs["inputs"] = "\n".join(conversion.descriptions)
    return answer.assign_attrs(warning_attributes([vars(each) for each in findings + of_dataset]))


@dataclass(frozen=True)
class _Job:
    """What a worker needs to solve any block of the grid."""

    call: Callable[..., Result]
    rest: dict[str, Any]  # the request without its gridded fields
    locations: list[Location]
    dims: tuple[Hashable, ...]  # the horizontal ones
    shape: tuple[int, ...] = ()  # their sizes. A pickle of 0.1.0 has none.
    labels: tuple[Label | None, ...] = ()  # of the arrays that are yet to be converted
    conversion: Conversion | None = None  # for variables that were found by the conventions
    complete: bool = False

    def solve(
        self, arrays: list[Any], shape: tuple[int, ...], corner: tuple[int, ...]
    ) -> tuple[xarray.Dataset, list[Finding]]:
        """By column. `arrays` broadcast to the block's `shape`, and `corner` is where it lies."""
        request, count = self.rest, len(shape)
        for location, array, label in itertools.zip_longest(self.locations, arrays, self.labels):
            inner = array.shape[count:]
            columns = np.broadcast_to(array, (*shape, *inner)).reshape(math.prod(shape), *inner)
            request = placed(request, location, Labelled(columns, label) if label else columns)
        whole = self.shape or tuple(np.add(shape, corner))
        grid = Grid(dict(zip(self.dims, whole)))

        def number(column: int) -> int:
            place = np.add(np.unravel_index(column, shape), corner)
            return int(np.ravel_multi_index(tuple(place), whole)) if shape else column

        with in_grid(number, grid.name):
            contents = self._contents(request)
            result = finished(self.call(contents.sections), contents, number)
        flat = result.model_copy(update={"findings": []}).to_xarray()
        pressure = (
            contents.sections.get("atmosphere", {}).get("pressure") if self.conversion else None
        )
        if isinstance(pressure, np.ndarray) and pressure.ndim == 2:
            pressure = np.where(np.isnan(flat.flux_net), np.nan, pressure)
            flat["pressure"] = ("column", "level"), pressure, COORDINATES["pressure"]
        return flat, merged(result.findings, grid.name)

    def _contents(self, request: dict[str, Any]) -> Contents:
        if self.conversion is None:
            return (
                completed(Contents(request, []), True) if self.complete else Contents(request, [])
            )
        given = {name: section for name, section in request.items() if name != _FROM_FILE}
        stored = {t.key: numbers(request[_FROM_FILE][t.key], t) for t in self.conversion.taken}
        options = self.conversion.options._replace(overrides=given)
        return replace(self.conversion, options=options).contents(stored)


def _on_grid(flat: xarray.Dataset, shape: tuple[int, ...]) -> dict[Hashable, Any]:
    return {name: part.to_numpy().reshape((*shape, *part.shape[1:])) for name, part in flat.items()}


def _lazily(
    job: _Job, arrays: list[Any], template: xarray.Dataset, known: list[str]
) -> dict[Hashable, Any]:
    """One task for each horizontal chunk, and a Dask array of each of its results."""
    import dask.array

    outer = tuple(range(len(job.shape)))
    arguments: list[Any] = []
    for axis, size in enumerate(job.shape):
        arguments += [dask.array.arange(size, chunks=-1), (axis,)]
    for index, array in enumerate(arrays):
        inner = range(len(outer), array.ndim)  # given labels of their own, so each is passed whole
        whole = dask.array.asarray(array, chunks=-1) if isinstance(array, np.ndarray) else array
        arguments += [
            whole.rechunk(dict.fromkeys(inner, -1)),
            (*outer, *(100 * (index + 1) + axis for axis in inner)),
        ]
    blocks = dask.array.blockwise(
        _solve_block,
        outer,
        *arguments,
        job=job,
        known=known,
        concatenate=True,
        meta=np.empty((0,) * len(outer), object),
    )
    return {
        name: blocks.map_blocks(
            _part,
            name,
            new_axis=list(range(len(outer), len(outer) + part.ndim - 1)),
            chunks=(*blocks.chunks, *((size,) for size in part.shape[1:])),
            meta=np.empty((0,) * (len(outer) + part.ndim - 1), part.dtype),
        )
        for name, part in template.items()
    }


def _solve_block(*arguments: Any, job: _Job, known: list[str]) -> dict[Hashable, Any]:
    indexes, arrays = arguments[: len(job.dims)], list(arguments[len(job.dims) :])
    shape = tuple(len(index) for index in indexes)
    flat, findings = job.solve(arrays, shape, tuple(int(index[:1].sum()) for index in indexes))
    for finding in findings:
        if finding.message not in known:
            _pass_on(finding)
    return _on_grid(flat, shape)


def _part(block: dict[Hashable, Any], name: Hashable) -> Any:
    return block[name]


def _pass_on(finding: Finding) -> None:
    """A lazy result has no place for a chunk's warnings, so they go to whoever computes it."""
    category = ConvergenceWarning if finding.kind == NOT_CONVERGED else UserWarning
    distributed = sys.modules.get("distributed")
    if distributed is not None:
        distributed.warn(finding.message, category)  # on a worker, this reaches its clients too
    else:
        warnings.warn(finding.message, category, stacklevel=1)
