"""Plain fluxes through real air take a quick way, which must change nothing."""

import numpy as np
import pytest

import radcore
from benchmarks.profiles import FORECAST, forecast_request
from physics.columns import assert_same


@pytest.mark.parametrize("streams", [2, 4])
@pytest.mark.parametrize("layers", [137, 20])
@pytest.mark.parametrize("with_layer_temperature", [False, True])
def test_the_quick_way_has_the_bits_of_the_general_one(
    tables, profiles, monkeypatch, streams, layers, with_layer_temperature
):
    def lowest(value):
        if isinstance(value, dict):
            return {name: lowest(part) for name, part in value.items()}
        return value[..., 137 - layers :] if np.shape(value)[-1:] > (100,) else value

    request = lowest(forecast_request(profiles(FORECAST)))
    request["solver"] = {"streams": streams, "longwave_streams": streams}
    request["optics"]["aerosols"] = [{"optical_depth": np.linspace(0, 0.01, 32)[:, None]}]
    if with_layer_temperature:
        request["atmosphere"]["temperature"] = request["atmosphere"]["level_temperature"][:, 1:]
    quick = radcore.solve(request)
    monkeypatch.setattr("radcore.streaming._KERNELS", {})
    general = radcore.solve(request)
    assert_same(quick, general)
    assert quick.warnings == general.warnings


def test_a_call_leaves_the_callers_arrays_writable_and_its_result_apart_from_them():
    depth = np.array([0.1, 0.2])
    request = {"sun": {"cos_zenith": 0.5}, "optics": {"model": "layers", "optical_depth": depth}}
    kept, result = radcore.Request(**request), radcore.solve(request)
    depth *= 2.0
    assert_same(radcore.solve(kept), result)
