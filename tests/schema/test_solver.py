"""Which solver a request comes to, and what each refuses."""

import pytest

from radcore import InputError, Request
from radcore.schema.plan import plan_for

GREY = {"model": "layers", "optical_depth": 1.0}
GASES = {"model": "gases"}
CLOUDY = GASES | {"clouds": {"fraction": 0.5, "liquid_path": 0.1, "liquid_radius": 1e-5}}
HAZY = GASES | {"aerosols": [{"optical_depth": 0.1}]}
ISIF, ADDING = {"method": "isif"}, {"method": "adding"}


def plan(column, call="solve", **sections):
    return plan_for(Request(**column | sections), call)


@pytest.mark.parametrize(
    ("optics", "solver", "expected"),
    [
        (GREY, {}, ("isif", 16, 16, True)),
        (GREY, {"polarized": False, "streams": 8}, ("isif", 8, 8, False)),
        (GREY, ADDING, ("adding", 4, 4, False)),
        (GREY | {"asymmetry": 0.0}, {}, ("adding", 4, 4, False)),
        (GREY | {"longwave": {"asymmetry": 0.5}}, {"streams": 2}, ("adding", 2, 2, False)),
        ({"model": "spectrum", "asymmetry": 0.5}, {}, ("adding", 4, 4, False)),
        (GASES, {}, ("adding", 4, 2, False)),
        (CLOUDY, {"streams": 8, "polarized": False}, ("adding", 8, 2, False)),
        (GASES, {"longwave_streams": 6}, ("adding", 4, 6, False)),
        (GASES | {"aerosols": []}, ISIF, ("isif", 16, 16, True)),
    ],
)
def test_defaults(column, optics, solver, expected):
    found = plan(column, optics=optics, solver=solver)
    assert (found.method, *found.streams.values(), found.is_polarized) == expected


@pytest.mark.parametrize(
    ("optics", "solver", "field"),
    [
        (GREY | {"asymmetry": 0.0}, ISIF, "optics.asymmetry"),
        (GREY | {"shortwave": {"asymmetry": 0.5}}, ISIF, "optics.shortwave.asymmetry"),
        (CLOUDY, ISIF, "optics.clouds"),
        (HAZY, ISIF, "optics.aerosols"),
        (GREY, {"streams": 4}, "solver.streams"),
        (GASES, ISIF | {"longwave_streams": 2}, "solver.longwave_streams"),
        (GASES, {"streams": 3}, "solver.streams"),
        (GASES, {"out_of_range": "ignore"}, "solver.out_of_range"),
    ],
)
def test_refusals_name_the_field(column, optics, solver, field):
    with pytest.raises(InputError, match=f"^{field} "):
        plan(column, optics=optics, solver=solver)


@pytest.mark.parametrize(
    ("call", "sections", "words"),
    [
        ("equilibrium", {"outputs": {"shortwave": False}}, "outputs.shortwave is false"),
        ("equilibrium", {"outputs": {"longwave": False}}, "outputs.longwave is false"),
        ("solve", {"outputs": {"shortwave": False, "longwave": False}}, "no radiation"),
        ("solve", {"outputs": {"longwave": False}, "sun": None}, "no radiation"),
        ("solve", {"outputs": {"band_edges_um": [4.0, 0.7]}}, "must rise"),
        ("solve", {"outputs": {"band_edges_um": [0.7e-6]}}, "metres"),
        ("solve", {"outputs": {"band_edges_um": [*range(1, 1002)]}}, "limit is 1000"),
        (
            "solve",
            {"outputs": {"band_edges_um": [*range(1, 1000)]}, "sun": {"cos_zenith": [1] * 20_000}},
            "too large",
        ),
    ],
)
def test_outputs_that_cannot_be_given(column, call, sections, words):
    with pytest.raises(InputError, match=words):
        plan(column, call, **sections)
