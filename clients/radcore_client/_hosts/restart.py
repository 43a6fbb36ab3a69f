"""The coupler's restart file: a line with the version and a checksum, then a NumPy .npz."""

import hashlib
import io
import json
import re
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, NoReturn

import cftime
import numpy as np

from radcore.errors import dotted, quoted, refuse
from radcore.io.writers import replace_file
from radcore_client.sun import calendar_of

_VERSION = 1
_HEADER = re.compile(rb"radcore coupler restart (\d{1,9}) (\S+)")


def write(path: Path, settings: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
    archive = io.BytesIO()
    np.savez(archive, settings=json.dumps(_digests(settings)), **arrays)
    body = archive.getvalue()
    header = f"radcore coupler restart {_VERSION} {hashlib.sha256(body).hexdigest()}\n"
    replace_file(path, lambda draft: draft.write_bytes(header.encode() + body))


def read(path: Path, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The arrays that `write` was given, if it was given the same settings."""

    def reject(complaint: str) -> NoReturn:
        refuse("restart", f"file {quoted(path.name)} {complaint}")

    line, _, body = path.read_bytes().partition(b"\n")
    header = _HEADER.fullmatch(line)
    if header is None:
        reject("was not written by Coupler.save, or its start is damaged")
    if int(header[1]) != _VERSION:
        reject(f"has format {int(header[1])}, and this radcore reads {_VERSION}; upgrade radcore")
    if hashlib.sha256(body).hexdigest().encode() != header[2]:
        reject("is damaged or cut short: its checksum does not match")
    try:
        with np.load(io.BytesIO(body), allow_pickle=False) as archive:
            arrays = dict(archive)
        theirs = set(json.loads(arrays.pop("settings").item()).items())
    except Exception:  # zipfile and NumPy raise a dozen kinds for a broken archive
        reject("was not written by Coupler.save: its checksum matches, but it cannot be read")
    changed = sorted({name for name, _ in theirs ^ _digests(settings).items()})
    if changed:
        reject(f"was saved with other settings: {', '.join(changed)}")
    return arrays


def time_as_arrays(time: Any) -> dict[str, Any]:
    if (calendar := calendar_of(time)) is None:
        return {"start": time.isoformat()}
    clock = time.hour, time.minute, time.second, time.microsecond
    return {
        "start": [time.year, time.month, time.day, *clock, time.has_year_zero],
        "calendar": calendar,
    }


def time_from_arrays(start: Any, calendar: Any) -> Any:
    if calendar is None:
        return datetime.fromisoformat(start.item())
    *fields, has_year_zero = start.tolist()
    options: dict[str, Any] = {"calendar": calendar.item(), "has_year_zero": bool(has_year_zero)}
    return cftime.datetime(*fields, **options)


def _digests(value: Any, location: tuple[str | int, ...] = ()) -> dict[str, str]:
    """A checksum for each setting, so that a mismatch can be named. A list equals its array."""
    if isinstance(value, Mapping):
        parts = list(value.items())
    elif isinstance(value, list | tuple) and all(isinstance(part, Mapping) for part in value):
        parts = list(enumerate(value))
    elif value is None:
        parts = []
    else:
        return {dotted(location): hashlib.sha256(_as_bytes(value)).hexdigest()}
    found: dict[str, str] = {}
    for name, part in parts:
        found |= _digests(part, (*location, name))
    return found


def _as_bytes(value: Any) -> bytes:
    if isinstance(value, Path):  # the caller's own gas table, which may have moved
        return value.read_bytes()
    if isinstance(value, str):
        return value.encode()
    numbers = np.asarray(value, "<f8")
    return str(numbers.shape).encode() + numbers.tobytes()
