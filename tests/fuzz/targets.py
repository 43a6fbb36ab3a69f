"""Each decoder as a function of bytes, and the sound inputs that the fuzzer starts from."""

import contextlib
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

from radcore import InputError
from radcore.base.units import to_si
from radcore.io.options import ReadOptions
from radcore.io.tables.profile_table import read_profile as profile_contents
from radcore.io.tables.spectrum_table import spectrum_fields
from radcore.io.text import decode_text
from radcore.schema.plan import plan_for
from radcore.schema.request import as_request
from radcore.wire import json_codec, msgpack_codec
from radcore_client._hosts import restart
from tests.support.every_field import MODELS, full_request, with_forcing, with_outputs, with_stokes
from tests.support.soundings import SOUNDINGS

TESTS = Path(__file__).parents[1]
LIGHT = {"sun": {"cos_zenith": 0.5}, "surface": {"temperature": 288.0}}
AIR = {"atmosphere": {"pressure": [0.0, 1e5], "temperature": 250.0}}
COMPLETED = [ReadOptions(sun, complete=True) for sun in ({}, {"sun": {"cos_zenith": "time"}})]
UNITS = ("hPa", "°C", "kJ/(kg K)", "g m**-2", "ppmv", "1e-6", "cm^2/g", "µm", "km9 nm-9 Pa")


def plan(sections):
    request = as_request(sections, {}, borrow=True)
    for call in ("solve", "equilibrium"):
        with contextlib.suppress(InputError):
            plan_for(request, call)


def read_request(codec, data):
    try:
        plan(codec.decode(data))
    except InputError as error:
        for answer in (json_codec, msgpack_codec):  # the service must be able to send it
            answer.encode({"detail": error.detail})


def read_profile(data):
    for options in COMPLETED:
        with contextlib.suppress(InputError):
            plan(profile_contents(data, options).sections)
    model = "layers" if b"optical_depth" in data else "spectrum"
    plan(profile_contents(data, ReadOptions(LIGHT | {"optics": {"model": model}})).sections)


def read_spectrum(data):
    optics = {"model": "spectrum", "spectrum": spectrum_fields(decode_text(data))}
    plan(LIGHT | AIR | {"optics": optics})


def read_unit(data):
    for wanted in ("Pa", "K", "m", "1", "mol/mol", "m2/kg"):
        with contextlib.suppress(ValueError):  # which its callers turn into InputError
            to_si([0.0, 2.0], data.decode(errors="replace"), wanted)


def read_restart(data):
    with tempfile.NamedTemporaryFile() as file:
        file.write(data)
        file.flush()
        restart.read(Path(file.name), {})


def stored(pattern):
    return [path.read_bytes() for path in sorted(TESTS.rglob(pattern))]


def requests_in(codec):
    documents = [json_codec.decode(data) for data in stored("*.request.json")]
    documents += [msgpack_codec.decode(data) for data in stored("*.request.msgpack")]
    documents += [with_forcing(with_outputs(full_request(model, "adding", 4))) for model in MODELS]
    documents += [with_stokes(full_request(model, "isif", 8)) for model in ("layers", "spectrum")]
    return [codec.encode(document) for document in documents]


class Target(NamedTuple):
    read: object
    seeds: list[bytes]
    codec: object = None  # for changing whole fields, as well as bytes


PROFILES = [
    "# Sonde\np;T;q;z\nhPa;°C;g/kg;km\n1000;15,5;8;0\n500;-20;1,0d-1;5,5\n".encode("cp1252"),
    b"| z [km] | rho (g/cm3) | optical_depth |\n|---|---|---|\n| 0 | 1e-3 | 1 |\n| 9 | 4e-4 | - |",
    "p_hPa  t (K)  o3/ppmv\n1 220 5 # top\n1000 290 .03\n".encode("utf-16"),
]
TARGETS = {
    "msgpack": Target(
        partial(read_request, msgpack_codec), requests_in(msgpack_codec), msgpack_codec
    ),
    "json": Target(partial(read_request, json_codec), requests_in(json_codec), json_codec),
    "profile": Target(read_profile, stored("*.profile.csv") + PROFILES),
    "sounding": Target(read_profile, [text.encode() for text in SOUNDINGS]),
    "spectrum": Target(read_spectrum, stored("*.spectrum.csv")),
    "units": Target(read_unit, [unit.encode() for unit in UNITS]),
    "restart": Target(read_restart, stored("*.restart")),
}
