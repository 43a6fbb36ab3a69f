"""The explorer in Chromium. What it shows is held against the library."""

import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest
from playwright.sync_api import expect

import radcore
from radcore import presets
from tests.support.serving import PATIENCE, service_process

CONVECTIVE = {"surface": "balanced", "lapse_rate": 0.0065}


def settled(page):
    page.wait_for_selector("#results[aria-busy=false]", state="attached")
    return page


def sky_note(page):
    settled(page).wait_for_selector("#sky-card[aria-busy=false]", state="attached")
    return page.inner_text("#sky-note")


def visible_sliders(page):
    return [
        each.get_attribute("id") for each in settled(page).locator("#sliders input:visible").all()
    ]


def move(page, **sliders):
    for name, value in sliders.items():
        settled(page).locator(f"#{name}").fill(str(value))


def numbers(page, selector):
    texts = settled(page).locator(selector).all_inner_texts()
    return [float(text.split()[0]) for text in texts]


def assert_shows(page, result, surface, top):
    expected = [
        result.level_temperature[surface],
        *(getattr(result, flux)[top] for flux in ("flux_up_sw", "flux_up_lw", "flux_net")),
    ]
    np.testing.assert_allclose(numbers(page, "#figures .value"), expected, atol=0.0051, rtol=0)
    expect(page.locator("#status")).to_have_text("Converged.")


def curves(page, chart, kind):
    lines = settled(page).locator(f"#{chart} .{kind}").all()
    return [line.get_attribute("points") for line in lines]


def test_it_opens_on_the_papers_column_and_calls_only_the_public_api(visit, service_url, http):
    with visit(service_url) as page:
        assert_shows(page, radcore.equilibrium(presets.paper_column()), surface=0, top=-1)
        drawn = [
            len(curves(page, name, "current")) for name in ("temperature", "heating", "fluxes")
        ]
        urls = page.evaluate("performance.getEntriesByType('resource').map((each) => each.name)")
    assert drawn == [1, 3, 4]
    called = {url.removeprefix(service_url) for url in urls if "/explorer/" not in url}
    assert "/v1/equilibrium" in called
    assert called <= http.get("/openapi.json").json()["paths"].keys()


def test_every_slider_reaches_the_solve(page):
    move(page, zenith=30, albedo=0.4, scattering=0.5, rayleigh=0.9, band=2)
    request = presets.paper_column()
    request["sun"]["cos_zenith"] = np.cos(np.radians(30))
    request["surface"]["albedo"] = 0.4
    request["optics"]["spectral_scattering_albedo"] += 0.2
    request["optics"]["rayleigh_fraction"] = 0.9
    request["optics"]["band_scaling"] = [{"wavelength_um": [14, 18], "factor": 2}]
    assert_shows(page, radcore.equilibrium(request), surface=0, top=-1)


def test_a_real_atmosphere_has_a_choice_of_tables(page):
    expect(settled(page).locator("#tables")).to_be_hidden()
    page.select_option("#preset", "cloudy_atmosphere")
    settled(page).select_option("#tables", "rrtmgp-128")
    request = presets.cloudy_atmosphere()
    request["optics"]["tables"] = "rrtmgp-128"
    assert_shows(page, radcore.equilibrium(request, equilibrium=CONVECTIVE), surface=-1, top=0)


@pytest.mark.usefixtures("tables")
@pytest.mark.parametrize("preset", ["standard_atmosphere", "cloudy_atmosphere"])
def test_more_co2_warms_a_real_atmosphere(page, preset):
    settled(page).select_option("#preset", preset)
    move(page, co2=830)
    request = getattr(presets, preset)()
    request["optics"]["mole_fractions"]["co2"] = 830e-6
    assert_shows(page, radcore.equilibrium(request, equilibrium=CONVECTIVE), surface=-1, top=0)
    assert 0.5 < numbers(page, "#figures .note")[0] < 2


def test_only_the_sliders_that_apply_are_shown(page):
    assert visible_sliders(page) == ["zenith", "albedo", "scattering", "rayleigh", "band"]
    page.select_option("#preset", "standard_atmosphere")
    clear = ["zenith", "albedo", "co2", "low", "cirrus", "aerosol"]
    assert visible_sliders(page) == clear
    move(page, cirrus=0.5)
    assert set(visible_sliders(page)) == {*clear, "water"}
    move(page, cirrus=0, aerosol=0.2)
    assert set(visible_sliders(page)) == {*clear, "aerosol-albedo"}


def test_cloud_and_aerosol_sliders_reach_the_solve(page):
    settled(page).select_option("#preset", "cloudy_atmosphere")
    move(page, low=0.7, cirrus=0.1, water=0.5, aerosol=0.4, **{"aerosol-albedo": 0.8})
    request = presets.cloudy_atmosphere()
    clouds, pressure = request["optics"]["clouds"], request["atmosphere"]["pressure"]
    change = np.where(clouds["liquid_path"] > 0, 0.7 / 0.35, 0.1 / 0.2)
    clouds["fraction"] *= change
    for path in ("liquid_path", "ice_path"):
        clouds[path] *= 0.5 * change
    haze = {"scattering_albedo": 0.8, "asymmetry": 0.7, "angstrom_exponent": 1.3}
    depth = 0.4 * np.diff((pressure / pressure[-1]) ** 4)
    request["optics"]["aerosols"] = [haze | {"optical_depth": depth}]
    assert_shows(page, radcore.equilibrium(request, equilibrium=CONVECTIVE), surface=-1, top=0)


@pytest.mark.parametrize("preset", ["standard_atmosphere", "cloudy_atmosphere"])
def test_a_real_atmosphere_has_the_librarys_sky_in_each_band(page, preset):
    settled(page).select_option("#call", "solve")
    page.select_option("#preset", preset)
    views = {
        "cos_polar": -np.cos(2 * np.arctan((np.arange(18) + 0.5) / 18)),
        "azimuth": np.arange(0, 360, 5),
        "levels": [-1],
        "band_edges_um": [0.4, 0.5, 0.6, 0.7],
    }
    settings = {"solver": {"streams": 8}, "outputs": {"longwave": False}}
    sky = radcore.solve(getattr(presets, preset)(), stokes=views, **settings).stokes.I
    for band, name in ((2, "0.5 to 0.6 µm"), (1, "0.4 to 0.5 µm")):
        if band != 2:
            page.select_option("#sky-band", label=name)
        note = sky_note(page)
        assert name in note
        shown = re.search(r"from (\S+) \(dark\) to (\S+) W/m²/sr ", note).groups()
        expected = [float(f"{end:.3g}") for end in (sky[band].min(), sky[band].max())]
        assert list(map(float, shown)) == expected
    expect(page.locator("#sky polygon")).to_have_count(18 * 72)


def test_the_profiles_do_not_wait_for_the_sky_nor_fail_with_it(page):
    before, waiting = numbers(page, "#figures .value"), []
    sky_note(page)
    page.route("**/v1/solve", lambda route: waiting.append(route))
    with page.expect_request("**/v1/solve"):
        move(page, albedo=0.5)
    assert numbers(page, "#figures .value")[1] > before[1]
    expect(page.locator("#sky-card")).to_have_attribute("aria-busy", "true")
    words = "<b>too much</b>"
    waiting.pop().fulfill(status=422, json={"detail": [{"loc": [], "msg": words, "type": "limit"}]})
    expect(page.locator("#sky-warnings")).to_have_text(f"Error 422: {words}")
    expect(page.locator("#sky svg")).to_have_count(0)
    expect(page.locator("#results")).to_be_visible()


def test_held_air_keeps_its_temperature_and_loses_its_balance(page):
    before = numbers(page, "#figures .value")
    page.select_option("#call", "solve")
    move(page, albedo=0.6)
    after = numbers(page, "#figures .value")
    assert after[0] == before[0]
    assert after[1] > before[1]


def test_the_baseline_stays_until_it_is_pinned_again(page):
    first = numbers(page, "#figures .value")
    move(page, albedo=0.5)
    change = np.subtract(numbers(page, "#figures .value"), first)
    np.testing.assert_allclose(numbers(page, "#figures .note"), change, atol=0.016)
    assert curves(page, "fluxes", "pinned") != curves(page, "fluxes", "current")
    page.click("#pin")
    assert numbers(page, "#figures .note") == [0, 0, 0, 0]
    assert curves(page, "fluxes", "pinned") == curves(page, "fluxes", "current")


def test_the_sky_is_polarized_across_the_way_to_the_sun(page):
    """Rayleigh scattering polarizes normal to the plane of the sun and the line of sight."""
    move(page, rayleigh=1, albedo=0)
    sky_note(page)
    ends = page.eval_on_selector_all(
        "#sky .polarization",
        "(all) => all.map((line) => ['x1', 'y1', 'x2', 'y2'].map((at) => line[at].baseVal.value))",
    )
    x, y = np.moveaxis(np.reshape(ends, (-1, 2, 2)) / 140.0, -1, 0)  # (stroke, end), in map radii
    squared = x**2 + y**2
    on_sphere = np.stack([2 * x, -2 * y, 1 - squared], axis=-1) / (1 + squared[..., None])
    field = on_sphere[:, 1] - on_sphere[:, 0]
    length = np.linalg.norm(field, axis=-1)
    is_strong = length > 0.4 * length.max()
    sun = [0.0, np.sin(np.radians(60)), 0.5]
    assert is_strong.sum() > 20
    assert np.abs(field[is_strong] @ sun / length[is_strong]).max() < 0.1


def test_the_copied_code_gives_what_the_page_shows(page):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    move(page, albedo=0.33)
    net_at_top = numbers(page, "#figures .value")[-1]
    page.click("#request summary")

    def output_of(kind, *command):
        expect(page.locator(f"#{kind}")).not_to_be_empty()
        page.click(f"[data-copy={kind}]")
        code = page.evaluate("navigator.clipboard.readText()")
        variables = os.environ | {"no_proxy": "127.0.0.1"}
        return subprocess.check_output(
            command, input=code, text=True, env=variables, timeout=PATIENCE
        )

    by_curl = json.loads(output_of("curl", "sh"))["flux_net"][-1]
    by_python = float(output_of("python", sys.executable).strip("[]\n ").split()[-1])
    assert [by_curl, by_python] == pytest.approx([net_at_top] * 2, abs=0.0051)


def test_an_error_is_shown_as_text_in_place_of_stale_curves(page):
    words = "<img src=x> & <b>so on</b>"
    response = {"detail": [{"loc": [], "msg": words, "type": "value_error"}]}
    settled(page).route("**/v1/equilibrium", lambda route: route.fulfill(status=422, json=response))
    move(page, albedo=0.5)
    expect(page.locator("#error")).to_have_text(f"Error 422: {words}")
    expect(page.locator("#error *")).to_have_count(0)
    expect(page.locator("#results")).to_be_hidden()
    page.unroute("**/v1/equilibrium")
    move(page, albedo=0.6)
    expect(page.locator("#results")).to_be_visible()
    expect(page.locator("#error")).to_be_empty()


def test_an_unconverged_result_says_so(page):
    def cut_short(route):
        route.continue_(
            post_data=route.request.post_data_json | {"equilibrium": {"max_iterations": 1}}
        )

    settled(page).route("**/v1/equilibrium", cut_short)
    move(page, albedo=0.5)
    expect(page.locator("#status")).to_contain_text("NOT CONVERGED")
    expect(page.locator("#warnings")).not_to_be_empty()


def test_a_service_with_a_key_and_no_tables(visit, tmp_path):
    variables = {"RADCORE_API_KEY": "open-sesame", "RADCORE_TABLES": str(tmp_path)}
    with service_process(tmp_path, **variables) as url, visit(url) as page:
        expect(page.locator("#error")).to_contain_text("401")
        page.fill("#key", "open-sesame")
        page.press("#key", "Enter")
        expect(page.locator("#status")).to_have_text("Converged.")
        page.click("#request summary")
        for kind in ("curl", "python"):
            expect(page.locator(f"#{kind}")).to_have_value(re.compile("RADCORE_API_KEY"))
            assert "open-sesame" not in page.input_value(f"#{kind}")
        page.select_option("#preset", label="Standard atmosphere (needs tables)")
        expect(page.locator("#error")).to_contain_text("radcore tables fetch")


def test_it_works_by_keyboard(page):
    before = numbers(page, "#figures .value")
    reached = []
    for _ in range(12):
        page.keyboard.press("Tab")
        reached.append(
            page.evaluate("document.activeElement.id || document.activeElement.localName")
        )
        if reached[-1] == "albedo":
            page.keyboard.press("ArrowRight")
    sliders = ["zenith", "albedo", "scattering", "rayleigh", "band"]
    assert reached == ["a", "preset", "call", *sliders, "pin", "reset", "key", "summary"]
    assert numbers(page, "#figures .value")[1] > before[1]


def test_it_fits_a_narrow_screen(visit, service_url):
    with visit(service_url, viewport={"width": 320, "height": 640}) as page:
        settled(page).click("#request summary")
        assert page.evaluate("document.documentElement.scrollWidth") <= 320
        assert page.locator("#temperature svg").bounding_box()["width"] > 240


def test_the_api_docs_need_no_internet(visit, service_url):
    with visit(service_url, "/docs") as page:
        page.get_by_text("/v1/equilibrium").first.click()
        page.get_by_role("button", name="Try it out").click()
        page.get_by_role("button", name="Execute").click()
        expect(page.locator(".live-responses-table tbody .response-col_status")).to_have_text("200")


# The last file lies beside those of Swagger UI, which are served.
@pytest.mark.parametrize("name", ["missing.js", "..%2Fapp.py", "redoc.standalone.js"])
def test_only_the_pages_own_files_are_served(http, name):
    assert http.get(f"/explorer/{name}").status_code == 404
