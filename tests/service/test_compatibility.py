"""The contract keeps the promises of each release's, which is in tests/stored.

Whatever a release's request could hold is still allowed, with the same units and defaults. Whatever
its responses held is still there, in a form that its clients can read.
"""

import copy
import functools
import json
import math
import operator
from pathlib import Path

import pytest

from radcore.wire import json_codec
from tests.service.test_openapi import CONTRACT
from tests.support import every_field
from tests.support.serving import JSON

STORED = Path(__file__).parents[1] / "stored"
RELEASES = {
    path.parent.name: json.loads(path.read_text(encoding="utf-8"))
    for path in sorted(STORED.glob("*/openapi.json"))
}
# These are absent only with particles, for which 0.1.0 refused to give Stokes fields.
ONLY_FOR_NEW_REQUESTS = {"0.1.0": {"200.stokes.psi1: required", "200.stokes.psi2: required"}}
LOWER, UPPER = ("minimum", "minItems", "exclusiveMinimum"), ("maximum", "maxItems")
COMPARED = {*LOWER, *UPPER, "type", "enum", "const", "multipleOf", "items", "required"}
COMPARED |= {"properties", "additionalProperties", "default", "x-default", "x-unit"}
REMARKS = {"title", "description", "discriminator"}


def forms(schema, document):
    """The alternatives of a schema, without references."""
    rest = {key: part for key, part in schema.items() if key not in ("$ref", "anyOf", "oneOf")}
    inner = [*schema.get("anyOf", ()), *schema.get("oneOf", ())]
    if "$ref" in schema:
        inner = [document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]]
    return [form | rest for each in inner for form in forms(each, document)] if inner else [rest]


def words(form):
    return {form["const"]} if "const" in form else set(form["enum"]) if "enum" in form else None


class Comparison:
    """What is sent must fit what is read: old in new for a request, new in old for a response."""

    def __init__(self, old, new, is_request):
        self.is_request = is_request
        self.sender, self.reader = (old, new) if is_request else (new, old)

    def breaks(self, old, new, at):
        return self._misfits(*((old, new) if self.is_request else (new, old)), at)

    def _misfits(self, sent, read, at):
        found = []
        for form in forms(sent, self.sender):
            alike = [f for f in forms(read, self.reader) if f.get("type") == form.get("type")]
            tries = [list(self._form_misfits(form, each, at)) for each in alike]
            # Of several objects, the one with the same `model` tells the true story.
            found += min(
                tries,
                key=lambda faults: (any(".model:" in each for each in faults), len(faults)),
                default=[f"{at}: type {form.get('type')}"],
            )
        return found

    def _form_misfits(self, sent, read, at):
        changed = {
            "unit": sent.get("x-unit") != read.get("x-unit"),
            "default": self.is_request
            and len({json.dumps(f.get("default", f.get("x-default"))) for f in (sent, read)}) > 1,
            "words": words(read) is not None and not (words(sent) or {None}) <= words(read),
            "multipleOf": "multipleOf" in read and sent.get("multipleOf", 1) % read["multipleOf"],
        }
        changed |= {key: sent.get(key, -math.inf) < read.get(key, -math.inf) for key in LOWER}
        changed |= {key: sent.get(key, math.inf) > read.get(key, math.inf) for key in UPPER}
        unknown = (sent.keys() | read.keys()) - COMPARED - REMARKS
        changed |= {key: sent.get(key) != read.get(key) for key in unknown}
        yield from (f"{at}: {what}" for what, is_changed in changed.items() if is_changed)
        for key in ("items", "additionalProperties"):
            if isinstance(sent.get(key), dict) and isinstance(read.get(key), dict):
                yield from self._misfits(sent[key], read[key], at)
        yield from self._field_misfits(sent, read, at)

    def _field_misfits(self, sent, read, at):
        for name in set(read.get("required", ())) - set(sent.get("required", ())):
            yield f"{at}.{name}: required"
        given, known = sent.get("properties", {}), read.get("properties", {})
        for name in given if self.is_request else known:  # the release's
            if name in given and name in known:
                yield from self._misfits(given[name], known[name], f"{at}.{name}")
            else:
                yield f"{at}.{name}: gone"


def body_breaks(comparison, old, new, at):
    for media_type, body in old.get("content", {}).items():
        if media_type in new.get("content", {}):
            yield from comparison.breaks(body["schema"], new["content"][media_type]["schema"], at)
        else:
            yield f"{at}: {media_type}"


def breaks(old, new):
    requests, responses = Comparison(old, new, True), Comparison(old, new, False)
    found = set()
    for path, methods in old["paths"].items():
        for method, was in methods.items():
            now = new["paths"].get(path, {}).get(method)
            if now is None or any(was.get(k) != now.get(k) for k in ("operationId", "security")):
                found.add(f"{path}: route")
                continue
            found |= {
                f"{path}: parameter" for each in now.get("parameters", ()) if each["required"]
            }
            bodies = was.get("requestBody", {}), now.get("requestBody", {})
            found.update(body_breaks(requests, *bodies, "request"))
            for status, response in was["responses"].items():
                found.update(
                    body_breaks(responses, response, now["responses"].get(status, {}), status)
                )
    # Generated clients have a class of each name.
    names = old["components"]["schemas"].keys() - new["components"]["schemas"].keys()
    return found | {f"{name}: gone" for name in names}


@pytest.mark.parametrize("release", RELEASES)
def test_the_contract_keeps_a_releases_promises(release):
    assert breaks(RELEASES[release], CONTRACT) == ONLY_FOR_NEW_REQUESTS.get(release, set())


@pytest.mark.parametrize("model", ["layers", "spectrum"])
def test_stokes_fields_that_0_1_0_could_solve_still_have_all_that_it_required(http, model):
    request = every_field.with_stokes(every_field.full_request(model, "isif", 8))
    result = http.post("/v1/solve", content=json_codec.encode(request), headers=JSON).json()
    required = RELEASES["0.1.0"]["components"]["schemas"]["Stokes"]["required"]
    assert result["stokes"].keys() >= set(required)


GONE = object()
FAULTS = [
    ("Sun properties azimuth", GONE, "request.sun.azimuth: gone"),
    ("Sun required", ["cos_zenith", "azimuth"], "request.sun.azimuth: required"),
    ("Sun properties irradiance x-default", 1367.0, "request.sun.irradiance: default"),
    ("Sun properties azimuth x-unit", "radian", "request.sun.azimuth: unit"),
    ("Sun properties cos_zenith anyOf 0 minimum", 0.0, "request.sun.cos_zenith: minimum"),
    ("Sun properties cos_zenith anyOf 1 items maximum", 0.5, "request.sun.cos_zenith: maximum"),
    ("Sun properties cos_zenith anyOf 1", GONE, "request.sun.cos_zenith: type array"),
    ("Sun minProperties", 2, "request.sun: minProperties"),
    ("GasesOptics properties tables enum", ["ecckd-32"], "request.optics.tables: words"),
    ("CloudLayers properties overlap", GONE, "request.optics.clouds.overlap: gone"),
    ("Result properties flux_net", GONE, "200.flux_net: gone"),
    ("Result required", ["iterations", "residual"], "200.converged: required"),
    ("Result properties heating_rate x-unit", "K/day", "200.heating_rate: unit"),
    ("Result properties iterations anyOf 0 type", "number", "200.iterations: type number"),
    ("Health properties status enum", ["alive", "ready", "warm"], "200.status: words"),
    ("Fault properties msg", GONE, "422.detail.msg: gone"),
    ("RawArray", GONE, "RawArray: gone"),
    ("/v1/equilibrium", GONE, "/v1/equilibrium: route"),
    ("/v1/solve post operationId", "fluxes", "/v1/solve: route"),
    (
        "/v1/solve post requestBody content application/msgpack",
        GONE,
        "request: application/msgpack",
    ),
    ("/v1/solve post responses 422", GONE, "422: application/json"),
]


@pytest.mark.parametrize(("place", "value", "fault"), FAULTS, ids=[each[2] for each in FAULTS])
def test_a_broken_promise_is_found(place, value, fault):
    broken = copy.deepcopy(CONTRACT)
    *path, last = (int(key) if key in "01" else key for key in place.split())
    root = broken["paths"] if place.startswith("/") else broken["components"]["schemas"]
    parent = functools.reduce(operator.getitem, path, root)
    if value is GONE:
        del parent[last]
    else:
        parent[last] = value
    assert fault in breaks(RELEASES["0.1.0"], broken)
