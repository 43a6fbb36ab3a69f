"""The table of file formats, and reading a request from a file in any of them."""

import math
import os
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from radcore.base import netcdf
from radcore.errors import InputError, refuse
from radcore.io import writers
from radcore.io.documents import read_json, read_toml, read_yaml
from radcore.io.inputs import Block, Grid, Inputs, in_grid, worded
from radcore.io.options import Contents, ReadOptions
from radcore.io.profiles.completion import completed
from radcore.io.tables.profile_table import read_profile
from radcore.io.text import decode_text, refuse_file
from radcore.schema.findings import Finding, about_request
from radcore.schema.request import Request, as_request
from radcore.schema.result import Result
from radcore.schema.unit_findings import request_and_findings

Reader: TypeAlias = Callable[[bytes, ReadOptions], Contents]
StrPath: TypeAlias = str | os.PathLike[str]


class FileFormat(NamedTuple):
    read: Reader | None  # None for NetCDF, which is not read whole
    write: Callable[[Request, Result, Path], None] | None = None
    obstacle: Callable[[Request], str | None] = lambda request: None  # to writing its result
    is_profile: bool = False  # it is no whole request, so a missing albedo is worth a warning


def _document(read: Callable[[bytes, Mapping[str, Any]], tuple[Any, list[Finding]]]) -> Reader:
    """A request in its own words has nothing to rename, and its own check says what it lacks."""

    def read_document(data: bytes, options: ReadOptions) -> Contents:
        if options.rename:
            refuse("rename", "is for tables and NetCDF files; this file holds a request")
        contents = Contents(*read(data, options.overrides))
        return completed(contents, True) if options.complete else contents

    return read_document


FORMATS = {
    ".json": FileFormat(_document(read_json), writers.write_json),
    ".toml": FileFormat(_document(read_toml)),
    **dict.fromkeys((".yaml", ".yml"), FileFormat(_document(read_yaml))),
    ".csv": FileFormat(read_profile, writers.write_csv, writers.csv_obstacle, is_profile=True),
    **dict.fromkeys((".tsv", ".txt", ".dat", ".html"), FileFormat(read_profile, is_profile=True)),
    ".nc": FileFormat(None, writers.write_netcdf, is_profile=True),
}


def read_request(
    path: StrPath | Sequence[StrPath],
    /,
    *,
    complete: bool = False,
    rename: Mapping[str, str] | None = None,
    **sections: Any,
) -> Request:
    """Reads a request from JSON, TOML or YAML, a table or sounding, or NetCDF.

    Args:
        path: The file, whose suffix gives the format; or several NetCDF files of one state. A
            grid's columns are numbered with its last dimension fastest.
        complete: Whether to supply what the file lacks: the air above its top, gases, the surface's
            temperature, and the fraction and particle sizes of clouds. Each gives a warning.
        rename: The field that each other variable or heading holds, or "unused".
        **sections: Fields that add to the file or override it. None removes a field.

    Returns:
        The checked request.

    Raises:
        InputError: The file is damaged, or does not make a request.
        OSError: The file cannot be read.

    Warns:
        UserWarning: Something in the file is not used, is missing or has a suspect unit, or
            something was assumed.

    Example:
        >>> import pathlib, radcore
        >>> path = pathlib.Path("sounding.csv")
        >>> _ = path.write_text("p (hPa), T (degC)\\n1000, 15\\n500, -20\\n")
        >>> radcore.read_request(path, optics={"model": "spectrum"}).atmosphere.pressure
        array([100000.,  50000.])
    """
    paths = [Path(path)] if isinstance(path, str | os.PathLike) else list(map(Path, path))
    with open_inputs(paths, ReadOptions(sections, complete, rename)) as inputs, naming(paths):
        grid = inputs.grid
        with in_grid(int, grid.name if grid else str):
            contents = next(inputs.blocks(math.inf)).contents
            request = as_request(contents.sections, {})
        if contents.is_missing is not None:
            name = (grid.name if grid else str)(int(contents.is_missing.argmax()))
            refuse_file(
                f"column {name} lacks data. The command and solve_dataset give NaN for such "
                "columns, but a request cannot hold them"
            )
        # The request keeps its doubts, for the result's findings.
        findings = inputs.findings + contents.findings + request_and_findings(request, {})[1]
    for finding in worded(findings, grid, is_batch=False):
        warnings.warn(finding.message, stacklevel=2)
    return request


@contextmanager
def open_inputs(paths: Sequence[Path], options: ReadOptions) -> Iterator[Inputs]:
    """Errors in opening name the files. Those in reading blocks are for the caller to name."""
    if not paths:
        refuse_file("no file was given")
    with ExitStack() as stack:
        with naming(paths):
            inputs, file_format = _open(paths, options, stack)
        if file_format.is_profile:
            blocks = inputs.blocks
            inputs = inputs._replace(blocks=lambda most: map(_with_albedo_finding, blocks(most)))
        yield inputs


def _open(
    paths: Sequence[Path], options: ReadOptions, stack: ExitStack
) -> tuple[Inputs, FileFormat]:
    data = b""
    if len(paths) == 1 and not paths[0].is_file():  # a pipe can be read only once
        data = paths[0].read_bytes()
    starts = [data or _start_of(path) for path in paths]
    file_format = FORMATS[".nc"]
    if len(paths) > 1 and not all(start.startswith(netcdf.SIGNATURES) for start in starts):
        refuse_file("only NetCDF files can be read together")
    if not starts[0].startswith(netcdf.SIGNATURES):
        data = data or paths[0].read_bytes()
        file_format = _format_of(data, paths[0].suffix.lower())
    if file_format.read is not None:
        contents = file_format.read(data, options)
        grid = _grid_of_soundings(contents)
        where = () if grid is None else (slice(0, grid.columns),)
        return Inputs(lambda most: iter([Block(where, contents)]), grid, 1, []), file_format
    from radcore.io.grids.netcdf_inputs import netcdf_inputs  # xarray is slow to import

    if not paths[0].is_file():
        paths = [Path(stack.enter_context(tempfile.TemporaryDirectory()), "input.nc")]
        paths[0].write_bytes(data)
    return stack.enter_context(netcdf_inputs(paths, options)), file_format


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(8)


def _grid_of_soundings(contents: Contents) -> Grid | None:
    if not contents.coordinates:
        return None
    coordinates: dict[Any, Any] = {
        name: ("sounding", *rest) for name, rest in contents.coordinates.items()
    }
    return Grid({"sounding": len(contents.coordinates["sounding"][0])}, coordinates)


def _with_albedo_finding(block: Block) -> Block:
    given, contents = ReadOptions(block.contents.sections), block.contents
    if given.overrides.get("sun") is None or given.given("surface", "albedo") is not None:
        return block
    message = "The file has no surface albedo and none was given, so it is 0"
    findings = [*contents.findings, about_request("left_out", "surface.albedo", message)]
    return block._replace(contents=contents._replace(findings=findings))


def _format_of(data: bytes, suffix: str) -> FileFormat:
    if suffix not in FORMATS and suffix and not decode_text(data).lstrip().startswith("{"):
        refuse_file(f"its name must end in one of {', '.join(FORMATS)}")
    return FORMATS.get(suffix, FORMATS[".json"])


@contextmanager
def naming(paths: Sequence[Path]) -> Iterator[None]:
    """Puts the first file's name before each complaint."""
    path = f"{paths[0]}" + f" and {len(paths) - 1} more" * (len(paths) > 1)
    try:
        yield
    except InputError as error:
        for fault in error.detail:
            fault |= {key: f"{path}: {fault[key]}" for key in ("msg", "template") if key in fault}
        raise
