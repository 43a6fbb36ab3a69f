"""Reads the request's files and writes the result's."""

import importlib.util
import os
import secrets
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from radcore import Request, Result
from radcore.formats import json_codec, result_files
from radcore.formats.request_files import load_request, naming
from radcore.formats.spectrum_table import spectrum_fields
from radcore.formats.text import decode_text
from radcore.numerics import Floats
from radcore_cli.failures import ExitCode, fail, without_tracebacks


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with without_tracebacks():
            yield
    except OSError as error:
        fail(f"cannot read {path}: {error.strerror}", ExitCode.BAD_INPUT)


def read_request(path: Path, overrides: Mapping[str, Any]) -> tuple[Request, list[str]]:
    with _reading(path):
        return load_request(path, overrides)


def read_spectrum(path: Path) -> dict[str, Floats]:
    with _reading(path), naming(path):
        return spectrum_fields(decode_text(path.read_bytes()))


def _write_json(request: Request, result: Result, path: Path) -> None:
    path.write_bytes(json_codec.encode(result.to_dict()) + b"\n")


_WRITERS = {".json": _write_json, ".csv": result_files.write_csv, ".nc": result_files.write_netcdf}


def check_output(path: Path, request: Request, inputs: list[Path]) -> None:
    """Before the solve, so that a long one is not lost to a slip in the name."""
    suffix = path.suffix.lower()
    if suffix not in _WRITERS:
        complaint = "the name must end in .json, .csv or .nc"
    elif not os.path.isdir(path.parent):  # noqa: PTH112 (Path.is_dir can raise)
        complaint = f"there is no folder {path.parent}"
    elif os.path.isdir(path):  # noqa: PTH112
        complaint = "it is a folder"
    elif not os.access(path.resolve().parent, os.W_OK):
        complaint = "its folder cannot be written to"
    elif os.path.exists(path) and any(map(path.samefile, inputs)):  # noqa: PTH110
        complaint = "it is the request's own file"
    elif suffix == ".csv" and (fields := result_files.beyond_csv(request)):
        complaint = f"CSV cannot hold the results of {' and '.join(fields)}; use .nc or .json"
    elif suffix == ".nc" and importlib.util.find_spec("xarray") is None:
        complaint = "writing NetCDF needs xarray: pip install xarray"
    else:
        return
    fail(f"cannot write {path}: {complaint}", ExitCode.BAD_INPUT)


def write_result(request: Request, result: Result, path: Path) -> None:
    write = _WRITERS[path.suffix.lower()]
    try:
        _replace(path.resolve(), lambda draft: write(request, result, draft))
    except (OSError, RuntimeError) as error:  # netCDF4 raises the second on a full disk
        fail(f"cannot write {path}: {getattr(error, 'strerror', None) or error}", ExitCode.FAILED)


def _replace(path: Path, write: Callable[[Path], None]) -> None:
    """`path` holds its old content or the whole of the new, whatever happens."""
    draft = path.with_name(f".radcore-{secrets.token_hex(8)}.part")
    try:
        write(draft)
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        if path.exists():
            draft.chmod(path.stat().st_mode)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
