"""Cases whose answers come from elsewhere; tests/reference/README.md names the sources."""

import json
import runpy
from functools import reduce
from pathlib import Path

import numpy as np
import pytest

import radcore
from radcore.presets import paper_column

FILES = sorted((Path(__file__).parents[1] / "reference").glob("*.json"))
CASES = [case for file in FILES for case in json.loads(file.read_text())]


def cases_with(key):
    return [pytest.param(case, id=case["name"]) for case in CASES if key in case]


@pytest.fixture(autouse=True)
def tables_if_needed(request):
    case = request.node.callspec.params["case"] if hasattr(request.node, "callspec") else None
    if case and case["request"]["optics"].get("model") == "gases":
        is_rrtmgp = "rrtmgp" in case["request"]["optics"].get("tables", "")
        request.getfixturevalue("real_rrtmgp" if is_rrtmgp else "real_tables")


def answer(case):
    optics = dict(case["request"]["optics"])
    if optics.get("spectral_scattering_albedo") == "paper":
        optics["spectral_scattering_albedo"] = paper_column()["optics"][
            "spectral_scattering_albedo"
        ]
    return getattr(radcore, case["route"].removeprefix("/v1/"))(case["request"], optics=optics)


@pytest.mark.parametrize("case", cases_with("expect"))
def test_answer(case):
    result = answer(case)
    for path, expected in case["expect"].items():
        found = np.asarray(reduce(getattr, path.split("."), result), float)
        assert found.shape == np.shape(expected["values"]), path
        difference = np.abs(found - expected["values"]).max()
        print(f"{case['name']}, {path}: off by {difference:.2g}")
        assert difference <= expected["tolerance"], path


@pytest.mark.parametrize("case", cases_with("warns"))
def test_warnings(case):
    warnings = answer(case).warnings
    assert bool(warnings) == bool(case["warns"])
    for word in case["warns"]:
        assert word in " ".join(warnings)


@pytest.mark.parametrize("case", cases_with("refuse"))
def test_refusal(case):
    with pytest.raises(radcore.InputError) as raised:
        answer(case)
    for word in case["refuse"]:
        assert word.lower() in str(raised.value).lower()


def test_the_preset_is_the_papers_column():
    expected = next(case for case in CASES if case["name"] == "paper column")["expect"]
    found = radcore.equilibrium(paper_column()).level_temperature
    assert np.abs(found - expected["level_temperature"]["values"]).max() <= 0.008


def test_the_papers_greenhouse_experiment():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "greenhouse.py"))
    # Isotropic scattering is first and polarized Rayleigh scattering last; the surface is level 0.
    before, response = example["before"], example["response"]
    np.testing.assert_allclose(response[-1, [0, -1]], [1.20, -1.57], atol=0.005, rtol=0)
    assert np.abs(before[-1] - before[0]).max() == pytest.approx(0.15, abs=0.005)
    assert np.abs(response[-1] - response[0]).max() < 0.004
