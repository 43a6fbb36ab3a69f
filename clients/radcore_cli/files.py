"""Reads the request's files and writes the result's."""

import importlib.util
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import numpy as np
import typer

from radcore import Request, Result
from radcore.base.numerics import Floats
from radcore.io.formats import FORMATS, naming, open_inputs
from radcore.io.inputs import Inputs
from radcore.io.options import ReadOptions
from radcore.io.tables.spectrum_table import spectrum_fields
from radcore.io.text import decode_text
from radcore.io.writers import replace_file
from radcore.schema.result import warning_fields
from radcore_cli.failures import ExitCode, fail, without_tracebacks
from radcore_cli.running import Run
from radcore_client import ServiceError

if TYPE_CHECKING:
    from radcore.io.grids.grid_writer import GridWriter


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with without_tracebacks():
            yield
    except OSError as error:
        fail(f"cannot read {error.filename or path}: {error.strerror}", ExitCode.BAD_INPUT)


@contextmanager
def inputs_from(paths: list[Path], options: ReadOptions) -> Iterator[Inputs]:
    with ExitStack() as stack:
        with _reading(paths[0]):
            inputs = stack.enter_context(open_inputs(paths, options))
        with without_tracebacks():
            yield inputs


def read_spectrum(path: Path) -> dict[str, Floats]:
    with _reading(path), naming([path]):
        return spectrum_fields(decode_text(path.read_bytes()))


def check_output(path: Path, request: Request, inputs: list[Path]) -> None:
    """Before the solve, so that a long one is not lost to a mistake in the name."""
    writable = [suffix for suffix, file_format in FORMATS.items() if file_format.write]
    if obstacle := FORMATS[_check_place(path, writable, inputs)].obstacle(request):
        _refuse(path, obstacle)


def check_plot(path: Path, inputs: list[Path]) -> None:
    _check_place(path, [".png", ".pdf", ".svg"], inputs)
    if importlib.util.find_spec("matplotlib") is None:
        _refuse(path, "plots need matplotlib: pip install matplotlib")


def _check_place(path: Path, suffixes: list[str], inputs: list[Path]) -> str:
    """Returns the file's suffix."""
    if path.suffix.lower() not in suffixes:
        _refuse(path, f"the name must end in {', '.join(suffixes[:-1])} or {suffixes[-1]}")
    if not os.path.isdir(path.parent):  # noqa: PTH112 (Path.is_dir can raise)
        _refuse(path, f"there is no folder {path.parent}")
    if os.path.isdir(path):  # noqa: PTH112
        _refuse(path, "it is a folder")
    if not os.access(path.resolve().parent, os.W_OK):
        _refuse(path, "its folder cannot be written to")
    if os.path.exists(path) and any(map(path.samefile, inputs)):  # noqa: PTH110
        _refuse(path, "it is the request's own file")
    return path.suffix.lower()


def _refuse(path: Path, complaint: str) -> NoReturn:
    fail(f"cannot write {path}: {complaint}", ExitCode.BAD_INPUT)


def solve_into(path: Path | None, run: Run, solve: Callable[[Request], Result]) -> Result:
    """Solves every block, and writes any file. Returns the first block, with all the findings."""
    results: list[Result] = []

    def solve_all(writer: "GridWriter | None" = None) -> Result:
        for part, result in run.solved(solve):
            results.extend([result] * (not results))
            if writer is not None:
                writer.add(part.block.where, part.request, result)
        results[0] = results[0].model_copy(update=warning_fields(run.findings))
        return results[0]

    def write_grid(draft: Path) -> None:
        from radcore.io.grids.grid_writer import GridWriter  # xarray is slow to import

        assert run.grid is not None
        with closing(GridWriter(draft, run.grid)) as writer:
            writer.finish(solve_all(writer).findings, run.head.block.contents.taken)

    if path is not None and path.suffix.lower() == ".nc" and run.grid is not None:
        _write(path, write_grid)
        return results[0]
    result = solve_all()
    if path is not None and (write := FORMATS[path.suffix.lower()].write):
        _write(path, lambda draft: write(run.head.request, result, draft))
    return result


def write_plot(request: Request, result: Result, path: Path) -> None:
    from radcore.views.plot import save  # matplotlib is optional, and slow to import

    if not np.size(result.converged):
        _refuse(path, "the request has no columns")
    fields, air = result.to_dict(), vars(request.atmosphere)
    _write(path, lambda draft: save(fields, air, draft, path.suffix.lower()[1:]))


def _write(path: Path, write: Callable[[Path], None]) -> None:
    try:
        replace_file(path, write)
    except (typer.Exit, ServiceError):  # of the solve, which goes on while a grid is written
        raise
    except (OSError, RuntimeError) as error:  # netCDF4 raises the second on a full disk
        fail(f"cannot write {path}: {getattr(error, 'strerror', None) or error}", ExitCode.FAILED)
