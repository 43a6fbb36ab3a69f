"""The contract in openapi/openapi.json."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.serving import PATIENCE

PATH = Path(__file__).parents[2] / "openapi" / "openapi.json"
CONTRACT = json.loads(PATH.read_text(encoding="utf-8"))
EXAMPLES = [
    pytest.param(route, example["value"], id=f"{route} {name}")
    for route, methods in CONTRACT["paths"].items()
    if "post" in methods
    for name, example in methods["post"]["requestBody"]["content"]["application/json"][
        "examples"
    ].items()
]


def test_the_file_is_not_stale(http):
    assert http.get("/openapi.json").json() == CONTRACT, "run `make openapi`"


@pytest.mark.parametrize(("route", "example"), EXAMPLES)
def test_an_example_works(http, route, example):
    result = http.post(route, json=example).raise_for_status().json()
    assert result["warnings"] == []
    assert result.keys() <= CONTRACT["components"]["schemas"]["Result"]["properties"].keys()


def numbers_in(schema):
    if schema.get("type") in ("number", "integer"):
        yield schema
    for inner in (*schema.get("anyOf", ()), *schema.get("oneOf", ())):
        yield from numbers_in(inner)
    if "items" in schema:
        yield from numbers_in(schema["items"])


def test_every_number_of_a_request_has_a_range_and_a_unit():
    schemas, checked = CONTRACT["components"]["schemas"], 0
    for section in schemas.values():
        if section.get("additionalProperties") is False:  # as only a request's sections are
            for name, field in section["properties"].items():
                for number in numbers_in(field):
                    assert {"minimum", "maximum"} <= number.keys(), name
                    assert number["type"] == "integer" or "x-unit" in json.dumps(field), name
                    checked += 1
    assert checked > 150


def test_a_default_is_stated_but_not_for_clients_to_send():
    field = CONTRACT["components"]["schemas"]["CloudLayers"]["properties"]["decorrelation_length"]
    assert "default" not in field
    assert field["x-default"] == 2000.0
    assert field["description"].endswith("Unit: m. Default: 2000.0.")


def test_schemathesis_finds_no_response_outside_the_contract(service_url, tmp_path):
    # A schema cannot say that profiles must agree in length, so some requests that fit it get 422.
    options = "--seed 1 --max-examples 25 --phases examples,fuzzing --generation-database none"
    options += " --checks all --exclude-checks positive_data_acceptance"
    command = [sys.executable, "-m", "schemathesis.cli", "run", str(PATH), "--url", service_url]
    done = subprocess.run(
        [*command, *options.split()], cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert f"Tested: {len(CONTRACT['paths'])}" in done.stdout
