"""Stopping a solve from another thread."""

import threading

import numpy as np
import pytest

import radcore
from radcore.base.interrupt import Interrupt, Interrupted
from radcore.transport.doubling import solver as doubling

ROWS = 3000
# Each would run for many minutes.
ENDLESS = {
    "one column": {
        "atmosphere": {"pressure": np.linspace(0.0, 1e5, 201), "temperature": 250.0},
        "optics": {
            "model": "spectrum",
            "spectrum": {
                "wavelength_um": np.geomspace(0.2, 50.0, ROWS),
                "mass_extinction": np.ones(ROWS),
            },
            "spectral_scattering_albedo": np.tile(np.linspace(0.99, 1.0, ROWS), (200, 1)),
        },
        "solver": {"streams": 128, "tolerance": 1e-12},
    },
    "a batch": {
        "atmosphere": {"temperature": np.full((50_000, 1), 250.0)},
        "optics": {"model": "layers", "optical_depth": np.ones(10), "scattering_albedo": 0.9},
        "solver": {"streams": 64, "method": "adding"},
    },
}


@pytest.mark.parametrize("call", [radcore.solve, radcore.equilibrium])
@pytest.mark.parametrize("case", ENDLESS)
def test_a_solve_stops_and_leaves_the_next_alone(call, case, column):
    interrupt, before = Interrupt(), call(column).flux_net
    threading.Timer(0.2, interrupt.stop).start()
    with interrupt.watched(), pytest.raises(Interrupted):
        call(ENDLESS[case], sun={"cos_zenith": 0.5}, surface={"temperature": 280.0})
    np.testing.assert_array_equal(call(column).flux_net, before)


def test_the_kernel_of_stokes_fields_sees_a_stop(column, monkeypatch):
    interrupt, kernel, added = Interrupt(), doubling.multiple_scattering, []

    def stopped(given, out):
        before = out.copy()
        interrupt.stop()
        kernel(given, out)
        added.append((out != before).any())

    column["optics"] |= {"spectrum": 1e-4, "asymmetry": 0.8}
    monkeypatch.setattr(doubling, "multiple_scattering", stopped)
    with interrupt.watched(), pytest.raises(Interrupted):
        radcore.solve(column, stokes={"cos_polar": [0.5], "wavelength_um": [0.5]})
    assert added == [False]
