"""Files that earlier releases wrote or read must open in this one. Add to stored/; never edit it.

Each result was made by `radcore CALL CALL-NAME.request.json -o CALL-NAME.result.json`. Beside each
NAME.KIND.pickle, NAME.KIND.values.json says what the release put in it.
"""

import asyncio
import copy
import json
import pickle
from dataclasses import asdict
from datetime import datetime, timedelta
from functools import reduce
from operator import attrgetter, getitem
from pathlib import Path

import numpy as np
import pytest
from pydantic import BaseModel

import radcore
from radcore.wire import msgpack_codec
from radcore.wire.json_codec import decode, encode
from radcore_client import AsyncClient, Client, Coupler
from tests.support.serving import assert_same_bits

STORED = Path(__file__).parent / "stored"
each_request = pytest.mark.parametrize(
    "path",
    sorted(STORED.glob("*/*.request.json")),
    ids=lambda path: f"{path.parent.name}/{path.name}",
)
# By unit. The solver may change within its tolerance; the meaning of a field may not.
ALLOWED = {"W/m2": 0.02, "K": 0.01, "K/s": 0.002 / 86400, "W/m2/sr": 1e-3, "1": 0, "degree": 0}


def result_beside(path):
    return path.with_name(path.name.replace(".request.", ".result.")).read_bytes()


@each_request
def test_both_files_open_and_lose_nothing(path):
    request, result = path.read_bytes(), result_beside(path)
    assert json.loads(encode(radcore.Request(**decode(request)).to_dict())) == json.loads(request)
    reopened = radcore.Result.from_dict(decode(result))
    assert json.loads(encode(reopened.to_dict())) == json.loads(result)


@each_request
def test_a_request_means_what_it_did(path):
    stored = json.loads(result_beside(path))
    result = getattr(radcore, path.name.split("-")[0])(decode(path.read_bytes()))
    assert stored["units"].items() <= result.units.items()
    for name, unit in stored["units"].items():
        if name not in ("converged", "iterations", "residual"):
            now, then = attrgetter(name)(result), reduce(getitem, name.split("."), stored)
            np.testing.assert_allclose(now, then, 0, ALLOWED[unit], err_msg=name, strict=True)


@pytest.mark.parametrize("kind", ["request", "result"])
def test_messagepack_holds_what_the_json_beside_it_does(kind):
    path = STORED / "0.2.0" / f"solve-particles.{kind}.msgpack"
    fields = msgpack_codec.decode(path.read_bytes())
    opened = radcore.Request(**fields) if kind == "request" else radcore.Result.from_dict(fields)
    assert plain(opened.to_dict()) == json.loads(path.with_suffix(".json").read_bytes())


def test_a_result_from_a_later_release_opens():
    stored = json.loads(result_beside(STORED / "0.1.0" / "solve-layers.request.json"))
    result = radcore.Result.from_dict(stored | {"new_field": [1.0]})
    assert result.flux_net.tolist() == stored["flux_net"]


def each_pickle(*kinds):
    paths = sorted(path for kind in kinds for path in STORED.glob(f"*/*.{kind}.pickle"))
    assert paths
    return pytest.mark.parametrize("path", paths, ids=lambda p: f"{p.parent.name}/{p.name}")


def unpickled(path):
    return pickle.loads(path.read_bytes())


def values_beside(path):
    return json.loads(path.with_suffix(".values.json").read_bytes())


def plain(fields):
    return json.loads(encode(fields))


def every_field(part):
    """Reads all the fields of today's classes, also those that came after the pickle."""
    if isinstance(part, BaseModel):
        return {name: every_field(getattr(part, name)) for name in type(part).model_fields}
    if isinstance(part, list):
        return [every_field(item) for item in part]
    return vars(part) if hasattr(part, "edges_um") else part


@each_pickle("request", "result")
def test_a_pickle_keeps_its_values_and_has_every_field(path):
    old, values = unpickled(path), values_beside(path)
    assert plain(old.to_dict()) == values
    is_request = isinstance(old, radcore.Request)
    new = radcore.Request(**values) if is_request else radcore.Result.from_dict(values)
    for same in (old, old.model_copy(), copy.deepcopy(old), pickle.loads(pickle.dumps(old))):
        np.testing.assert_equal(every_field(same), every_field(new))
        assert repr(same).startswith(f"{type(new).__name__}(")


@each_pickle("request")
def test_a_pickled_request_solves_as_a_new_one(path, tables, remote):
    old, values = unpickled(path), values_beside(path)
    expected = radcore.solve(values)
    for same in (old, old.to_dict(), old.model_copy(), old.model_copy(deep=True), dict(old)):
        assert_same_bits(radcore.solve(same), expected)
    assert_same_bits(remote.solve(old), expected)

    sun = {"cos_zenith": 0.3}
    lower = radcore.solve(values, sun=sun)
    assert_same_bits(radcore.solve(old, sun=sun), lower)
    assert_same_bits(radcore.solve(old.model_copy(update={"sun": sun})), lower)
    assert_same_bits(*(radcore.equilibrium(each, solver={}) for each in (old, values)))


@each_pickle("result")
def test_a_pickled_result_becomes_a_dataset(path):
    values, dataset = values_beside(path), unpickled(path).to_xarray()
    assert dataset.flux_net.values.tolist() == values["flux_net"]
    assert dataset.identical(radcore.Result.from_dict(values).to_xarray())


@each_pickle("client")
def test_a_pickled_client_keeps_its_arguments_and_solves(path, service_url, column):
    arguments = values_beside(path)
    assert arguments.items() <= unpickled(path).__getstate__().items()

    # A pickle holds the length of each text. The stored port has five digits, as a free one has.
    (stored_url,) = arguments["url"]
    assert len(stored_url) == len(service_url)
    client = pickle.loads(path.read_bytes().replace(stored_url.encode(), service_url.encode()))
    assert type(client) is (AsyncClient if path.name.startswith("async") else Client)
    assert service_url in repr(client)

    async def awaited():
        async with client:
            return await client.solve(column)

    if isinstance(client, AsyncClient):
        result = asyncio.run(awaited())
    else:
        with client:
            result = client.solve(column)
    assert_same_bits(result, radcore.solve(column))


@each_pickle("error")
def test_a_pickled_error_keeps_its_faults(path):
    error = unpickled(path)
    assert type(error) is radcore.InputError
    assert str(error) == values_beside(path)["message"]
    assert [fault["loc"] for fault in error.detail] == [
        ["sun", "cos_zenith"],
        ["surface", "albedo"],
    ]


class Run:
    """The time loop of a pickled coupler, which has taken steps 0 and 1 and solves at 0 and 3."""

    def __init__(self, path):
        self.values = values_beside(path)
        self.time_step = timedelta(seconds=self.values["time_step_seconds"])

    def new_coupler(self):
        return Coupler(**self.values["arguments"], time_step=self.time_step)

    def steps(self, coupler, *indexes):
        start, states = datetime.fromisoformat(self.values["start"]), self.values["states"]
        return [asdict(coupler.step(states[n], start + n * self.time_step)) for n in indexes]


@each_pickle("coupler")
def test_a_pickled_coupler_steps_on(path):
    run = Run(path)
    reused, *later = run.steps(unpickled(path), 2, 3, 4)
    assert [step["solved"] for step in (reused, *later)] == [False, True, False]
    for name, value in run.values["third_step"].items():
        np.testing.assert_allclose(reused[name], value, rtol=1e-9, err_msg=name)

    expected, *expected_later = run.steps(run.new_coupler(), *range(5))[2:]
    np.testing.assert_equal(later, expected_later)
    for name, value in expected.items():  # the solve that it reuses was made by the old release
        allowed = ALLOWED["K/s" if name.startswith("heating") else "W/m2"]
        np.testing.assert_allclose(reused[name], value, 0, allowed, err_msg=name)


@each_pickle("coupler")
def test_a_pickled_coupler_saves_and_restores(path, tmp_path):
    run, restart = Run(path), tmp_path / "restart"
    old, new = unpickled(path), run.new_coupler()
    old.save(restart)
    new.restore(restart)
    np.testing.assert_equal(run.steps(new, 2, 3), run.steps(old, 2, 3))

    new.save(restart)
    old = unpickled(path)
    old.restore(restart)
    (step,) = run.steps(old, 4)
    assert not step["solved"]
    np.testing.assert_equal([step], run.steps(new, 4))
