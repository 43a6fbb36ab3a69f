"""The coupler in a host's loop."""

import copy
import os
import pickle
import re
import runpy
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from pathlib import Path

import cftime
import httpx
import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_equal

import radcore
from radcore import InputError
from radcore.base.gases import MAIN_GASES
from radcore_client import Client, Coupler, sun
from tests.support.serving import COMMAND, PATIENCE, wait_for
from tests.support.slab import GREY, PLACE, PRESSURE, START, STEP, coupler_for, first_state, run

GASES = {"o3": [2e-6, 2e-7, 5e-8, 3e-8], "co2": 4e-4, "ch4": 2e-6, "n2o": 3e-7}
AIR = {
    "model": "gases",
    "specific_humidity": [3e-6, 5e-5, 1.5e-3, 6e-3],
    "mole_fractions": dict.fromkeys(MAIN_GASES.keys() - {"h2o"}, 0) | GASES,
}
STORED = sorted((Path(__file__).parents[1] / "stored").glob("*/coupler.restart"))


def two_hours_across_sunrise():
    """Checks each step. Gives the mean surface shortwave, and that with a solve every step."""
    coupler, always, state = coupler_for(AIR), coupler_for(AIR, radiation_every=1), first_state()
    steps, fulls = [], []
    for index in range(6):
        state["surface"]["temperature"][:] = 288.0 + index
        state["atmosphere"]["pressure"] = PRESSURE * (1 + 1e-4 * index)
        time = START + index * STEP
        step, full = coupler.step(state, time), always.step(state, time)
        light = sun.mean_sunlight(time, STEP, **PLACE)
        assert_allclose(step.flux_down_sw[:, 0], 1361 * light.cos_zenith / light.distance**2, 1e-9)
        assert_allclose(step.flux_up_lw[:, -1], full.flux_up_lw[:, -1], 0, 0.15)  # of 28 W/m2
        assert_allclose(step.flux_up_lw[:, 0], full.flux_up_lw[:, 0], 0, 0.15)
        air = step.heating_rate @ np.diff(state["atmosphere"]["pressure"]) * 1004.64 / 9.80665
        assert_allclose(air + step.surface_net, step.top_net, 0, 1e-9)
        parts = [value for name, value in vars(step).items() if name.endswith(("visible", "red"))]
        assert_allclose(sum(parts), step.flux_down_sw[:, -1], 1e-9)
        steps.append(step)
        fulls.append(full)
    assert [step.solved for step in steps] == [True] + [False] * 5
    assert [step.surface_direct_visible[0] > 0 for step in steps] == [False] * 3 + [True] * 3
    assert not any(step.flux_down_sw[2].any() for step in steps)
    return (np.mean([s.flux_down_sw[:, -1] for s in each], 0) for each in (steps, fulls))


def test_two_hours_across_sunrise_with_the_surface_warming(tables):
    ours, best = two_hours_across_sunrise()
    assert 0.0 < ours[0] < best[0]  # at sunrise the surface gets less than its due


def test_two_hours_across_sunrise_cost_little_accuracy(real_tables):
    ours, best = two_hours_across_sunrise()
    print(f"Sunlight at the surface over two hours: {ours}, and {best} solving every step")
    assert_allclose(ours, best, 0, 2.0)


def test_a_full_step_is_the_librarys_answer_either_way_up(tables):
    state, time = first_state(), START + 6 * STEP
    step = coupler_for(AIR, radiation_every=1).step(state, time)
    light = sun.mean_sunlight(time, STEP, **PLACE)
    result = radcore.solve(
        atmosphere=state["atmosphere"],
        surface=state["surface"] | {"albedo": 0.2},
        sun={"cos_zenith": light.cos_zenith, "irradiance": 1361 / light.distance**2},
        optics=AIR,
        outputs={"band_edges_um": [0.7]},
    )
    assert_allclose(step.heating_rate, result.heating_rate, 1e-5)
    assert_allclose(step.surface_direct_visible, result.bands.flux_direct_sw[:, 0, -1], 1e-6)

    state["atmosphere"] = {name: value[..., ::-1] for name, value in state["atmosphere"].items()}
    optics = AIR | {
        "specific_humidity": AIR["specific_humidity"][::-1],
        "mole_fractions": AIR["mole_fractions"] | {"o3": GASES["o3"][::-1]},
    }
    for name, value in vars(coupler_for(optics, radiation_every=1).step(state, time)).items():
        assert_equal(value[:, ::-1] if np.ndim(value) == 2 else value, getattr(step, name), name)


def test_one_column_has_no_column_axis():
    state = {
        "atmosphere": {"pressure": PRESSURE, "temperature": [220, 230, 260, 280]},
        "surface": {"temperature": 288},
    }
    coupler = coupler_for(latitude=40, longitude=90)
    for time in (START, START + STEP):
        step = coupler.step(state, time)
        assert (step.heating_rate.shape, np.shape(step.surface_net)) == ((4,), ())


def test_arrays_are_neither_kept_nor_changed_nor_shared():
    albedo, state = np.full(3, 0.2), first_state()
    coupler, undisturbed = coupler_for(albedo=albedo), coupler_for(albedo=albedo.copy())
    albedo[:] = 0.9
    step = coupler.step(state, START)
    assert_equal(state, first_state())
    for value in (*vars(step).values(), state["surface"]["temperature"]):
        if isinstance(value, np.ndarray):
            value[...] = 1.0
    undisturbed.step(first_state(), START)
    assert_equal(*(run(each, first_state(), range(1, 8)) for each in (coupler, undisturbed)))


@pytest.mark.parametrize("at", [3, 6], ids=["between", "full"])
def test_a_failed_step_changes_nothing(at):
    coupler = coupler_for()
    state = run(coupler, first_state(), range(at))
    with pytest.raises(InputError, match=r"surface\.temperature"):
        coupler.step(state | {"surface": {"temperature": np.nan}}, START + at * STEP)
    assert_equal(run(coupler, state, range(at, 9)), run(coupler_for(), first_state(), range(9)))


def test_a_failed_solve_changes_nothing(monkeypatch):
    def fail(_):
        raise MemoryError

    coupler = coupler_for()
    state = run(coupler, first_state(), range(3))
    with monkeypatch.context() as patch:
        patch.setattr(radcore, "solve", fail)
        with pytest.raises(MemoryError):
            coupler.step(state, START + 6 * STEP)
    assert_equal(run(coupler, state, range(3, 9)), run(coupler_for(), first_state(), range(9)))


def test_the_example_is_warmest_in_the_afternoon(tables, capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "diurnal_cycle.py"))["main"]()
    assert 12 < int(re.search(r"warmest at (\d+):", capsys.readouterr().out)[1]) < 18


@pytest.mark.parametrize(
    ("change", "delay", "said"),
    [
        ({"sun": {"cos_zenith": 0.5}}, STEP, "set by the coupler"),
        ({"surface": {"temperature": 288, "albedo": 0.1}}, STEP, "albedo is in both"),
        ({"outputs": {"clear_sky": True}}, STEP, "has 'outputs'"),
        ({"atmosphere": {"pressure": PRESSURE[::-1], "temperature": 250}}, STEP, "other way"),
        ({"atmosphere": {"pressure": PRESSURE}}, STEP, "temperature or level_temperature"),
        ({}, timedelta(minutes=15), "not a whole number of steps"),
    ],
)
def test_slips_are_named(change, delay, said):
    coupler = coupler_for()
    coupler.step(first_state(), START)
    with pytest.raises(InputError, match=said):
        coupler.step(first_state() | change, START + delay)


def test_each_warning_is_said_once(tables):
    coupler = coupler_for(AIR | {"mole_fractions": GASES}, radiation_every=1)

    def heat_more_and_more():
        state = first_state()
        for index in range(4):
            state["atmosphere"]["temperature"][:index, -1] = 360.0 + index
            coupler.step(state, START + index * STEP)

    with pytest.warns(UserWarning, match="radcore: ") as said:
        heat_more_and_more()
    messages = [str(each.message) for each in said]
    assert sum("cfc11" in message for message in messages) == 1, messages
    assert any("361" in message for message in messages), messages
    assert not any("362" in message or "363" in message for message in messages), messages


@pytest.mark.parametrize("at", [0, 2, 6])
def test_a_restart_or_a_copy_gives_the_same_bits(at, tmp_path):
    first, second = coupler_for(), coupler_for(GREY | {"scattering_albedo": np.array(0.4)})
    state = run(first, first_state(), range(at))
    first.save(tmp_path / "restart")
    second.restore(tmp_path / "restart")
    expected = run(coupler_for(), first_state(), range(9))
    for coupler in (second, copy.deepcopy(first), pickle.loads(pickle.dumps(first))):
        assert_equal(run(coupler, state, range(at, 9)), expected)


@pytest.fixture
def saved(tmp_path):
    coupler = coupler_for()
    coupler.step(first_state(), START)
    coupler.save(tmp_path / "restart")
    return tmp_path / "restart"


def test_other_settings_are_named(saved):
    with pytest.raises(InputError, match=r"other settings: radiation_every, surface\.albedo$"):
        coupler_for(albedo=0.3, radiation_every=3).restore(saved)


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda data: b"", "not written by Coupler.save"),
        (lambda data: data[:-1], "damaged or cut short"),
        (lambda data: data[:999] + bytes([data[999] ^ 1]) + data[1000:], "damaged"),
        (lambda data: data.replace(b"restart 1", b"restart 2", 1), "has format 2"),
    ],
)
def test_damage_is_refused(saved, spoil, said):
    saved.write_bytes(spoil(saved.read_bytes()))
    with pytest.raises(InputError, match=said):
        coupler_for().restore(saved)


def test_a_failed_save_leaves_the_old_file(saved, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    old = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        coupler_for().save(saved)
    assert (saved.read_bytes(), list(saved.parent.iterdir())) == (old, [saved])


def test_a_stored_restart_keeps_its_calendar():
    start = cftime.datetime(1, 2, 30, 9, calendar="360_day")
    fresh, restored = coupler_for(), coupler_for()
    fresh.step(first_state(), start)
    restored.restore(Path(__file__).parents[1] / "stored/0.2.0/360-day.restart")
    expected, step = (each.step(first_state(), start + STEP) for each in (fresh, restored))
    assert not step.solved
    assert_allclose(step.flux_down_sw, expected.flux_down_sw, 0, 0.02)


def test_restarts_of_earlier_releases_open():
    """Each was saved by `coupler_for()` after one step from `first_state()` at START."""
    assert STORED
    fresh = coupler_for()
    fresh.step(first_state(), START)
    expected = fresh.step(first_state(), START + 4 * STEP)
    for path in STORED:
        coupler = coupler_for()
        coupler.restore(path)
        for name, value in vars(coupler.step(first_state(), START + 4 * STEP)).items():
            allowed = 0.002 / 86400 if name.startswith("heating") else 0.02
            assert_allclose(value, getattr(expected, name), 0, allowed, err_msg=name)


def test_the_calls_of_a_coupler():
    assert {name for name in vars(Coupler) if name[0] != "_"} == {"step", "save", "restore"}


def test_a_remote_coupler_does_not_load_numba(service_url):
    program = f"""
import sys
from tests.support.slab import coupler_for, first_state, run
run(coupler_for(url={service_url!r}), first_state(), range(2))
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True, cwd=Path(__file__).parents[2])


def test_a_clock_that_is_off_by_rounding_takes_the_nearest_step():
    step = timedelta(seconds=86400 / 7)
    coupler, state = coupler_for(time_step=step, radiation_every=3), first_state()
    times = (START + timedelta(seconds=n * 86400 / 7) for n in (*range(7), 70_000, 70_001))
    solved = [coupler.step(state, time).solved for time in times]
    assert solved == [True, False, False, True, False, False, True, True, False]


def test_any_time_will_do_if_every_step_solves():
    coupler, late = coupler_for(radiation_every=1), START + 1.5 * STEP
    coupler.step(first_state(), START)
    fresh = coupler_for(radiation_every=1).step(first_state(), late)
    assert_equal(vars(coupler.step(first_state(), late)), vars(fresh))


@pytest.mark.parametrize("host", ["climlab", "sympl"])
def test_a_missing_host_names_its_package(host):
    program = f"import sys; sys.modules[{host!r}] = None; import radcore_client.{host}"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert f"pip install {host}" in done.stderr


@contextmanager
def service_on(port):
    """Does not wait for it to be ready."""
    with subprocess.Popen([*COMMAND, "serve", "--port", str(port)]) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_run_outlives_its_service():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    url = f"http://127.0.0.1:{port}"

    def is_ready():
        assert first.poll() is None
        try:
            return httpx.get(f"{url}/readyz", trust_env=False, timeout=PATIENCE).is_success
        except httpx.TransportError:
            return False

    with ExitStack() as stack:
        first = stack.enter_context(service_on(port))
        wait_for(is_ready, "the service")
        coupler = coupler_for(url=stack.enter_context(Client(url, retry_for=PATIENCE)))
        state = run(coupler, first_state(), range(8))
        first.kill()
        first.wait()
        # The host goes on at once, and finds nothing listening.
        revival = threading.Timer(0.3, stack.enter_context, [service_on(port)])
        revival.start()
        try:
            state = run(coupler, state, range(8, 30))
        finally:
            revival.join()
    assert_equal(state, run(coupler_for(), first_state(), range(30)))


CLOUDY = AIR | {
    "clouds": {"fraction": [0, 0, 0.5, 0.2], "liquid_path": 0.03, "liquid_radius": 1e-5},
    "aerosols": [{"species": "sulfate", "mixing_ratio": [0, 1e-9, 3e-9, 8e-9]}],
}
ASKED = {"outputs": {"clear_sky": True, "cloud_cover": True}}


def coupler_with(optics, **sections):
    settings = {"optics": optics, "surface": {"albedo": 0.2}} | sections
    return Coupler(settings, **PLACE, time_step=STEP, radiation_every=6)


@pytest.mark.parametrize("precision", ["double", "single"])
def test_a_step_takes_the_fused_kernel(passes, precision):
    coupler_with(CLOUDY, solver={"precision": precision}, **ASKED).step(first_state(), START)
    assert passes == [("shortwave", 4, precision), ("longwave", 2, precision)]


def test_clear_sky_follows_sun_and_surface_as_a_cloudless_coupler_does(tmp_path):
    cloudy, cloudless = coupler_with(CLOUDY, **ASKED), coupler_with(CLOUDY | {"clouds": None})
    state, outputs = first_state(), {"cloud_cover": True}
    cover = radcore.solve(state, optics=CLOUDY, outputs=outputs).cloud_cover
    for index in range(6):
        state["surface"]["temperature"] += 1.0
        step, expected = (each.step(state, START + index * STEP) for each in (cloudy, cloudless))
        assert_equal(
            vars(step.clear_sky), {name: vars(expected)[name] for name in vars(step.clear_sky)}
        )
        assert (step.flux_up_lw[:, 0] < step.clear_sky.flux_up_lw[:, 0]).all()
        assert_equal(step.cloud_cover, cover)
        assert expected.clear_sky is expected.cloud_cover is None
        cloudy.save(tmp_path / "restart")
        cloudy = coupler_with(CLOUDY, **ASKED)
        cloudy.restore(tmp_path / "restart")


def test_only_the_settings_may_ask_for_outputs_and_only_for_two():
    with pytest.raises(InputError, match="only clear_sky and cloud_cover"):
        coupler_with(CLOUDY, outputs={"heating_jacobian": True})
    with pytest.raises(InputError, match="state has 'outputs'"):
        coupler_with(CLOUDY).step(first_state() | ASKED, START)


@pytest.mark.parametrize(("calendar", "days"), [("360_day", 360), ("noleap", 365)])
def test_a_models_calendar_has_the_seasons_and_survives_a_restart(calendar, days, tmp_path):
    new_year, day = cftime.datetime(1, 1, 1, calendar=calendar), timedelta(days=1)
    year = [sun.mean_sunlight(new_year + n * day, day, [80.0, 0.0], 0.0) for n in range(days)]
    flux = np.array([each.cos_zenith / each.distance**2 for each in year])
    assert flux[:, 0].argmax() / days == pytest.approx(171 / 365, abs=0.006)  # 21 June
    assert flux[:, 1].mean() == pytest.approx(0.3054, abs=3e-4)

    first, second, state = coupler_for(), coupler_for(), first_state()
    start = new_year + days * day - STEP
    assert first.step(state, start).solved
    first.save(tmp_path / "restart")
    second.restore(tmp_path / "restart")
    steps = [vars(each.step(state, start + 2 * STEP)) for each in (first, second)]
    assert_equal(*steps)
    assert not steps[0]["solved"]
    with pytest.raises(InputError, match="another calendar"):
        first.step(state, START)


def test_the_hosts_own_sun_is_followed_through_dawn(tables, tmp_path):
    def coupler(every):
        return Coupler({"optics": AIR}, time_step=STEP, radiation_every=every)

    always, seldom, state = coupler(1), coupler(6), first_state()
    for index, cosine in enumerate(np.linspace([-0.1, 0.6, -0.9], [0.3, 0.7, -0.8], 6)):
        own = state | {"sun": {"cos_zenith": cosine, "distance": 1.5}}
        full, step = (each.step(own, START + index * STEP) for each in (always, seldom))
        sunlight = {"cos_zenith": cosine, "irradiance": 1361 / 1.5**2}
        expected = radcore.solve(state, optics=AIR, sun=sunlight).flux_down_sw
        assert_allclose(full.flux_down_sw, expected, 1e-9)
        assert_allclose(step.flux_down_sw[:, 0], expected[:, 0], 1e-9)
        assert_allclose(step.flux_down_sw, expected, 0, 12.0)
        assert step.solved == (index == 0)
        seldom.save(tmp_path / "restart")
        seldom = coupler(6)
        seldom.restore(tmp_path / "restart")


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({}, "cos_zenith is needed"),
        ({"cos_zenith": 60.0}, "cos_zenith is 60"),
        ({"cos_zenith": 0.5, "distance": 1.5e11}, "distance is"),
        ({"cos_zenith": [0.5, 0.5]}, "has the shape"),
    ],
)
def test_a_bad_sun_of_the_hosts_is_refused_between_solves_too(given, words):
    coupler = Coupler({"optics": GREY}, time_step=STEP, radiation_every=3)
    coupler.step(first_state() | {"sun": {"cos_zenith": 0.5}}, START)
    with pytest.raises(InputError, match=words):
        coupler.step(first_state() | {"sun": given}, START + STEP)


def test_negative_water_is_zero_in_any_unit(tables):
    def step(coupler, humidity):
        state = first_state() | {"optics": {"specific_humidity": humidity}}
        return coupler.step(state, START).heating_rate

    dry = {name: value for name, value in AIR.items() if name != "specific_humidity"}
    coupler = coupler_for(dry, radiation_every=1)
    expected = step(coupler, [0.0, 5e-5, 1.5e-3, 6e-3])
    with pytest.warns(UserWarning, match="Negative water"):
        assert_equal(step(coupler, [-1e-3, 5e-5, 1.5e-3, 6e-3]), expected)
    in_grams = xarray.DataArray([-1.0, 0.05, 1.5, 6.0], attrs={"units": "g/kg"})
    assert_allclose(step(coupler, in_grams), expected, 1e-9)
    with pytest.raises(InputError, match="specific_humidity is -999"):
        step(coupler, [-999.0, 5e-5, 1.5e-3, 6e-3])
