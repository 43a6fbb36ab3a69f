"""Reads the request's file and writes the result's."""

import os
import secrets
from pathlib import Path

from radcore import InputError, Request, Result
from radcore.formats import json_codec
from radcore.schema.request import as_request
from radcore_cli.failures import ExitCode, fail


def read_request(path: Path) -> Request:
    try:
        return as_request(json_codec.decode(path.read_bytes()), {})
    except OSError as error:
        fail(f"cannot read {path}: {error.strerror}", ExitCode.BAD_INPUT)
    except InputError as error:
        fail(f"{path}: {error}", ExitCode.BAD_INPUT)


def check_output(path: Path, request_path: Path) -> None:
    """Before the solve, so that a long one is not lost to a slip in the name."""
    if path.suffix.lower() != ".json":
        complaint = "results are written as JSON, so the name must end in .json"
    elif not os.path.isdir(path.parent):  # noqa: PTH112 (Path.is_dir can raise)
        complaint = f"there is no folder {path.parent}"
    elif os.path.exists(path) and path.samefile(request_path):  # noqa: PTH110
        complaint = "it is the request's own file"
    else:
        return
    fail(f"cannot write {path}: {complaint}", ExitCode.BAD_INPUT)


def write_result(result: Result, path: Path) -> None:
    try:
        _replace(path.resolve(), json_codec.encode(result.to_dict()) + b"\n")
    except OSError as error:
        fail(f"cannot write {path}: {error.strerror}", ExitCode.FAILED)


def _replace(path: Path, content: bytes) -> None:
    """`path` holds its old content or the whole of the new, whatever happens."""
    draft = path.with_name(f".radcore-{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            draft.chmod(path.stat().st_mode)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
