"""The made-up tables are sensible, and only the tests can pass them off as the real ones."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.constants import Stefan_Boltzmann
from scipy.io import netcdf_file

import radcore
from radcore.base.netcdf import read_variables
from radcore.optics.gases.downloads import RRTMGP_SHA256, SHA256, available_tables, table_path
from radcore.presets import standard_atmosphere
from tests.support import made_up_tables
from tests.support.real_air import properties_of

REFLECTED = """
import radcore, radcore.presets
print(radcore.solve(radcore.presets.standard_atmosphere()).flux_up_sw[0])
"""


def reflected():
    return radcore.solve(standard_atmosphere()).flux_up_sw[0]


def in_a_new_process(**variables):
    command = [sys.executable, "-c", REFLECTED]
    return subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)


def layout(path):
    with netcdf_file(path, mmap=False) as file:
        return {name: each.dimensions for name, each in file.variables.items()}, file.dimensions


def test_a_new_process_has_the_tables_of_its_test(both_tables):
    assert available_tables()[:2] == ["ecckd-32", "ecckd-64"]
    assert float(in_a_new_process().stdout) == reflected()


def test_the_real_tables_displace_the_made_up_ones_that_were_read(request):
    made_up = reflected()
    request.getfixturevalue("real_tables")
    assert abs(reflected() - made_up) > 0.1


def test_radcore_alone_refuses_them(tables):
    _, *others = os.environ["PYTHONPATH"].split(os.pathsep)
    done = in_a_new_process(
        PYTHONPATH=os.pathsep.join(others),
        RADCORE_TABLES_URL="http://127.0.0.1:1",
        no_proxy="127.0.0.1",
    )
    assert "is damaged" in done.stderr


def test_they_have_the_layouts_of_the_real_ones(tables, real_tables):
    for name in SHA256.keys() - RRTMGP_SHA256:
        (variables, lengths), (real_variables, real_lengths) = (
            layout(folder / name) for folder in (tables, real_tables)
        )
        assert variables.items() <= real_variables.items(), name
        del lengths["wavenumber"]
        assert lengths.items() <= real_lengths.items(), name


def test_rrtmgps_have_the_variables_of_the_real_ones(tables, real_rrtmgp):
    for name in RRTMGP_SHA256:
        real = read_variables(table_path(name).read_bytes())
        for variable, made_up in read_variables((tables / name).read_bytes()).items():
            assert made_up.axes == real[variable].axes, (name, variable)


def test_emission_sums_to_sigma_t4():
    table = made_up_tables.longwave()
    kelvin, planck = table["temperature_planck"][1], table["planck_function"][1]
    np.testing.assert_allclose(planck.sum(axis=1), Stefan_Boltzmann * kelvin**4, rtol=1e-12)


@pytest.mark.parametrize("kind", ["longwave", "shortwave"])
def test_the_g_points_run_from_a_window_to_opaque(tables, kind):
    depth = properties_of(standard_atmosphere(), kind).optical_depth[0].sum(axis=0)
    assert depth.min() < 0.3
    assert depth.max() > 100.0


@pytest.mark.parametrize("kind", ["hydrophilic", "hydrophobic"])
def test_each_aerosol_type_has_optics_of_its_own(kind):
    table = made_up_tables.aerosols()
    for name, most in (("mass_ext", 1e5), ("ssa", 1.0), ("asymmetry", 1.0)):
        values = table[f"{name}_{kind}"][1]
        assert 0.0 < values.min() < values.max() < most
        assert len(np.unique(values, axis=0)) == len(values)


def test_hydrophilic_aerosol_dims_more_in_moister_air():
    assert (np.diff(made_up_tables.aerosols()["mass_ext_hydrophilic"][1], axis=1) > 0.0).all()
