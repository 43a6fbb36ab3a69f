"""The fused kernel: every host's call takes it, and it gives what the general path does."""

import numpy as np
import pytest

import radcore
from radcore.schema.gases import TABLE_NAMES
from radcore.schema.plan import Plan
from tests.support.columns import assert_same
from tests.support.every_field import altered, array_paths, full_request, has_columns
from tests.support.real_air import HOST_OUTPUTS, host_columns


def general(monkeypatch, request):
    with monkeypatch.context() as patch:
        patch.setattr(Plan, "is_fused", False)
        return radcore.solve(request)


def assert_close(found, expected):
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        if name in ("units", "warnings", "findings"):
            assert found[name] == values
        elif isinstance(values, dict):
            assert_close(found[name], values)
        else:
            np.testing.assert_allclose(
                found[name], values, 1e-10, 1e-10 * np.abs(values).max(), name
            )


@pytest.mark.parametrize("streams", [2, 4])
@pytest.mark.parametrize("name", TABLE_NAMES)
@pytest.mark.parametrize("band_levels", [None, [-1, 3, 0, 3]])
def test_it_agrees_with_the_general_path(monkeypatch, streams, name, band_levels):
    request = host_columns(9, streams=streams, longwave_streams=streams)
    request["optics"]["tables"], request["outputs"]["band_levels"] = name, band_levels
    assert_close(radcore.solve(request).to_dict(), general(monkeypatch, request).to_dict())


@pytest.mark.parametrize("left_out", ["temperature", "level_temperature"])
@pytest.mark.parametrize("name", ["ecckd-32", "rrtmgp-128"])
def test_it_agrees_with_every_kind_of_aerosol(monkeypatch, left_out, name):
    request = full_request("gases", "adding", 4) | {"outputs": HOST_OUTPUTS}
    request["optics"]["tables"] = name
    del request["atmosphere"][left_out]
    assert_close(radcore.solve(request).to_dict(), general(monkeypatch, request).to_dict())


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("streams", [2, 4])
def test_the_hosts_call_is_one_pass_each_for_shortwave_and_longwave(passes, precision, streams):
    result = radcore.solve(host_columns(3, streams=streams, precision=precision))
    assert passes == [("shortwave", streams, precision), ("longwave", 2, precision)]
    assert result.clear_sky.flux_net.shape == result.surface_jacobian.shape


def test_the_check_for_the_general_path_can_fail(passes):
    with pytest.raises(AssertionError, match="general path"):
        radcore.solve(host_columns(1, streams=6))


@pytest.mark.parametrize("precision", ["double", "single"])
def test_asking_for_more_leaves_the_rest_bitwise_identical(precision):
    request = host_columns(5, precision=precision)
    plain, rich = radcore.solve(request, outputs={}).to_dict(), radcore.solve(request).to_dict()
    assert_same(plain, {name: rich[name] for name in plain})


@pytest.mark.parametrize("precision", ["double", "single"])
def test_clear_sky_is_the_same_call_without_clouds(precision):
    request = host_columns(9, precision=precision)
    request["optics"]["clouds"]["fraction"][0, -8] = 1.0  # an overcast layer has no clear region
    clear_sky = radcore.solve(request).to_dict()["clear_sky"]
    del request["optics"]["clouds"]
    cloudless = radcore.solve(request).to_dict()
    assert {"surface_jacobian", "flux_unscattered_sw"} < clear_sky.keys()
    assert_same(clear_sky, {name: cloudless[name] for name in clear_sky})


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("streams", [2, 4])
@pytest.mark.parametrize("threads", ["1", "3"])
def test_a_column_does_not_depend_on_its_batch(monkeypatch, precision, streams, threads):
    monkeypatch.setenv("RADCORE_THREADS", threads)
    monkeypatch.setattr("radcore.optics.interface._CHUNK_VALUES", 4000)
    request = host_columns(23, streams=streams, longwave_streams=streams, precision=precision)
    request["optics"]["aerosols"].append({"optical_depth": np.linspace(0, 0.01, 23)[:, None]})
    batch = radcore.solve(request).to_dict()

    def by_column(fields):
        return [
            path
            for path in array_paths(fields)
            if has_columns(path) and len(at(fields, path)) == 23
        ]

    for column in (0, 7, 20, 22):
        alone = altered(request, lambda values, c=column: values[[c]], by_column(request))
        expected = altered(batch, lambda values, c=column: values[[c]], by_column(batch))
        assert_same(radcore.solve(alone), expected)


def at(fields, path):
    return at(fields[path[0]], path[1:]) if path else fields


def test_a_call_leaves_the_callers_arrays_writable_and_its_result_apart_from_them():
    depth = np.array([0.1, 0.2])
    request = {"sun": {"cos_zenith": 0.5}, "optics": {"model": "layers", "optical_depth": depth}}
    kept, result = radcore.Request(**request), radcore.solve(request)
    depth *= 2.0
    assert_same(radcore.solve(kept), result)
