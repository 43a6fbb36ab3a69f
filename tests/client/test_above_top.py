"""`atmosphere.above_top` beyond the library: the service, files, xarray and the hosts."""

import csv
import json
import pickle
import warnings

import climt
import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal
from sympl import get_constant, set_constant
from typer.testing import CliRunner

import radcore
from radcore.wire import json_codec
from radcore_cli.main import app
from radcore_client import Client, Coupler, sympl
from radcore_client._batch.parts import Batch
from tests.support.columns import assert_same, findings_of
from tests.support.cut_columns import low_column
from tests.support.real_air import upside_down
from tests.support.slab import PLACE, START, STEP

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # climlab lists the compiled parts that it lacks
    import climlab

    from radcore_client.climlab import Radiation


def five_columns(above_top="standard"):
    request = low_column(above_top=above_top) | {"outputs": {"clear_sky": True}}
    pressure = np.tile(request["atmosphere"]["pressure"], (5, 1))
    pressure[:, 0] = [0.0, 3e4, 500.0, 1e4, 2e4]
    request["atmosphere"]["pressure"] = pressure
    return request


@pytest.mark.parametrize("wire", ["json", "msgpack"])
def test_a_split_batch_is_the_librarys(service_url, monkeypatch, wire):
    monkeypatch.setattr(Batch, "parts", lambda *_: [range(2), range(2, 5)])
    with Client([service_url, service_url], wire=wire) as client:
        for request in (five_columns(), five_columns(above_top=None)):
            remote, local = client.solve(request), radcore.solve(request)
            assert_same(remote, local)
            assert findings_of(remote) == findings_of(local)
    assert findings_of(remote) == [("low_top", "atmosphere.above_top", [1, 3, 4])]


def test_the_command_prints_and_writes_the_top_of_the_atmosphere(tmp_path):
    source, expected = tmp_path / "in.json", radcore.solve(five_columns()).top_of_atmosphere
    source.write_bytes(json_codec.encode(five_columns(above_top=None)))

    def run(*words):
        words = ["solve", str(source), "--set", "atmosphere.above_top=standard", *map(str, words)]
        return CliRunner().invoke(app, words, catch_exceptions=False).stdout

    assert f"Outgoing longwave  {expected.flux_up_lw[1]:8.2f} W/m2" in run()
    assert json.loads(run("--json"))["top_of_atmosphere"]["flux_up_sw"] == [*expected.flux_up_sw]
    run("-o", tmp_path / "out.nc")
    with xarray.open_dataset(tmp_path / "out.nc") as written:
        olr = written.top_of_atmosphere_flux_up_lw
        assert (olr.dims, olr.standard_name) == (("column",), "toa_outgoing_longwave_flux")
        assert_array_equal(olr, expected.flux_up_lw)
    run("-o", tmp_path / "out.csv")
    rows = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    found = [float(row["top_of_atmosphere_flux_up_lw (W/m2)"]) for row in rows]
    assert_array_equal(found, expected.flux_up_lw.repeat(13))


@pytest.mark.parametrize("chunks", [None, {"x": 2}])
def test_a_dataset(chunks):
    request = five_columns()
    expected = radcore.solve(request)
    grid = xarray.Dataset({"pressure": (("x", "level"), request["atmosphere"].pop("pressure"))})
    found = radcore.solve_dataset(grid.chunk(chunks) if chunks else grid, **request)
    assert found.top_of_atmosphere_flux_up_lw.dims == ("x",)
    assert_array_equal(found.top_of_atmosphere_flux_up_lw, expected.top_of_atmosphere.flux_up_lw)
    assert_array_equal(found.heating_rate, expected.heating_rate)


@pytest.mark.parametrize("in_state", [False, True])
@pytest.mark.parametrize("order", [lambda request: request, upside_down])
def test_the_coupler(tmp_path, order, in_state):
    column = order(low_column(cloudy=True))
    air, settings = column["atmosphere"], {"optics": column["optics"]}
    if not in_state:
        settings["atmosphere"] = {"above_top": air.pop("above_top")}
    coupler, restarted, always = (
        Coupler(settings, **PLACE, time_step=STEP, radiation_every=every) for every in (6, 6, 1)
    )
    for index in range(6):
        state = {"atmosphere": air, "surface": {"temperature": 288.0 + index}}
        step, full, again = (
            each.step(state, START + index * STEP) for each in (coupler, always, restarted)
        )
        gain = step.heating_rate @ np.abs(np.diff(air["pressure"])) * 1004.64 / 9.80665
        assert_allclose(gain + step.surface_net, step.top_net, 0, 1e-9)
        assert (step.flux_down_lw.min(axis=1) > 10.0).all()
        top = step.top_of_atmosphere
        assert_allclose(top.flux_down_sw, full.top_of_atmosphere.flux_down_sw, 1e-9)
        assert_allclose(top.flux_up_lw, full.top_of_atmosphere.flux_up_lw, 0, 0.1)
        assert_array_equal(again.top_of_atmosphere.flux_up_lw, top.flux_up_lw)
        coupler.save(tmp_path / "restart")
        restarted.restore(tmp_path / "restart")
        coupler = pickle.loads(pickle.dumps(coupler))


def climlab_process(top, **keywords):
    """In isothermal air, up to `top` in hPa."""
    state = climlab.column_state(lev=climlab.Axis("lev", bounds=np.linspace(top, 1000.0, 11)))
    state.Tatm[:] = 250.0
    process = Radiation(state=state, ozone_file=None, **keywords)
    process.compute_diagnostics()
    return process


def test_climlabs_olr_and_asr_are_at_the_top_of_the_atmosphere():
    cloud = {"cldfrac": 0.5, "clwp": 20.0, "r_liq": 10.0}
    process = climlab_process(300.0, above_top="standard", **cloud)

    def cloudy_and_clear(part):
        request = process.subprocess[part]._request()
        skies = request["optics"], request["optics"] | {"clouds": None}
        return (radcore.solve(request, optics=each).top_of_atmosphere for each in skies)

    top, clear = cloudy_and_clear("LW")
    assert_allclose(process.OLR, top.flux_up_lw)
    assert_allclose(process.OLRcld, top.flux_up_lw - clear.flux_up_lw)
    top, clear = cloudy_and_clear("SW")
    assert_allclose(process.ASR, process.insolation - top.flux_up_sw)
    assert_allclose(process.ASRcld, clear.flux_up_sw - top.flux_up_sw)
    assert process.LW_flux_down[0] > 10.0
    with pytest.warns(UserWarning, match="above_top"):
        assert climlab_process(300.0).LW_flux_down[0] == 0.0


def test_sympl_gains_diagnostics_at_the_top_of_the_atmosphere():
    component, plain = sympl.Radiation(above_top="standard"), sympl.Radiation()
    usual_top = get_constant("top_of_model_pressure", "Pa")
    grid = climt.get_grid(nx=2, ny=3, nz=10, p_toa_in_Pa=2e4)
    set_constant("top_of_model_pressure", usual_top, "Pa")  # get_grid changes it for all
    state = climt.get_default_state([component], grid_state=grid)
    state["air_temperature"].values[:] = 250.0
    state["mole_fraction_of_methane_in_air"].values[:] = 1.9e-6
    _, found = component(state)
    incoming = found["toa_incoming_shortwave_flux"].values
    assert incoming.shape == (3, 2)
    assert (found["downwelling_shortwave_flux_in_air"].values[-1] < 0.999 * incoming).all()
    assert (found["downwelling_longwave_flux_in_air"].values[-1] > 1.0).all()
    with pytest.warns(UserWarning, match="above_top"):
        assert not [name for name in plain(state)[1] if name.startswith("toa")]


def test_an_adapter_refuses_an_unknown_word_at_once():
    with pytest.raises(radcore.InputError, match="above_top"):
        sympl.Radiation(above_top="tropical")
    with pytest.raises(radcore.InputError, match="above_top"):
        Radiation(state=climlab.column_state(), ozone_file=None, above_top="tropical")
