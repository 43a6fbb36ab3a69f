"""Real atmospheres against ecRad, whose executable the user gives: the same columns and tables."""

import math
import re
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy.io import netcdf_file

import radcore
from benchmarks.timing import against, best_times
from radcore.optics.gases import downloads
from tests.support import profiles

COLUMNS = 2048
ROUNDS = 12
BLOCK_SIZES = (2, 4, 8, 32)
STREAMS = (2, 4)
# By streams, for single precision against ecRad's single-precision build.
HOST_TARGETS, PLAIN_TARGETS = {2: 1.5, 4: 1.0}, {2: 2.2, 4: 1.4}
# By streams, RMS over all levels in W/m2. Four streams differ from ecRad by the error of its two.
# Under cloud its thin averaging (see `_CLOUDY`) alone accounts for 2.6.
CLEAR_AGREEMENT = {2: 0.01, 4: 2.0}
CLOUDY_AGREEMENT = {2: 3.0, 4: 10.0}

_NAMELIST = """&radiation_driver
do_parallel = true, nblocksize = {block_size}, iverbose = 1,
{driver}
/
&radiation
directory_name = "{tables}", gas_model_name = "ECCKD", iverbose = 0, iverbosesetup = 0,
gas_optics_sw_override_file_name = "{shortwave}",
gas_optics_lw_override_file_name = "{longwave}",
do_sw_direct = true, do_lw_aerosol_scattering = false,
{outputs}
{radiation}
/
"""
_PLAIN = """do_clear = false, use_aerosols = false, do_surface_sw_spectral_flux = false,
do_lw_derivatives = false,"""
_FOR_A_HOST = f"""do_clear = true, do_lw_derivatives = true, do_surface_sw_spectral_flux = true,
do_canopy_fluxes_sw = true, use_aerosols = true, use_general_aerosol_optics = true,
aerosol_optics_override_file_name = "{downloads.AEROSOLS}", n_aerosol_types = 12,
i_aerosol_type_map = -1, -2, -3, 7, 8, 9, -4, 10, 11, 11, -5, 14,"""
_CLEAR = {
    "outputs": _PLAIN,
    "driver": """vmr_suffix_str = "_mole_fraction_fl", cos_solar_zenith_angle = 0.5,
solar_irradiance_override = 1361.0, sw_albedo = 0.15, lw_emissivity = 1.0,""",
    "radiation": 'sw_solver_name = "Cloudless", lw_solver_name = "Cloudless",',
}
# Built in single precision with fast math, ecRad's thick averaging of the cloud tables gives NaN.
# Thin averaging changes only its set-up, which is not timed, but moves its fluxes from ours.
_CLOUDY = {
    "driver": "",
    "outputs": _PLAIN,
    "radiation": """sw_solver_name = "Tripleclouds", lw_solver_name = "Tripleclouds",
overlap_scheme_name = "Exp-Ran", do_lw_cloud_scattering = true, use_general_cloud_optics = true,
use_thick_cloud_spectral_averaging = false, false,
do_nearest_spectral_sw_albedo = false, do_nearest_spectral_lw_emiss = false,
sw_albedo_wavelength_bound(1:5) = 0.25e-6, 0.44e-6, 0.69e-6, 1.19e-6, 2.38e-6,
i_sw_albedo_index(1:6) = 1, 2, 3, 4, 5, 6,
lw_emiss_wavelength_bound(1:2) = 8.0e-6, 13.0e-6, i_lw_emiss_index(1:3) = 1, 2, 1,""",
}
_FLUXES = {
    "flux_up_sw": "flux_up_sw",
    "flux_down_sw": "flux_dn_sw",
    "flux_up_lw": "flux_up_lw",
    "flux_down_lw": "flux_dn_lw",
}


class Ecrad:
    """One input file, tiled to `COLUMNS`, in a folder of its own."""

    def __init__(self, executable, folder, source, settings):
        self._executable, self._folder, self._settings = executable, folder, settings
        _write_tiled(source, folder / "in.nc")
        for file_name in (*downloads.files_of("ecckd-32"), downloads.AEROSOLS):
            (folder / file_name).symlink_to(downloads.table_path(file_name).resolve())

    def seconds(self, block_size):
        """By its own clock, which leaves out set-up, reading and writing."""
        namelist = _NAMELIST.format(
            block_size=block_size,
            tables=".",
            shortwave=downloads.SHORTWAVE_32,
            longwave=downloads.LONGWAVE_32,
            **self._settings,
        )
        (self._folder / "config.nam").write_text(namelist)
        command = [self._executable, "config.nam", "in.nc", "out.nc"]
        run = subprocess.run(command, cwd=self._folder, capture_output=True, text=True)
        found = re.search(r"Time elapsed in radiative transfer: *(\S+)", run.stdout)
        if run.returncode or not found:
            raise SystemExit(f"ecRad gave no time; it needs OpenMP.\n{run.stdout}{run.stderr}")
        return float(found[1])

    def difference(self, result):
        """The largest RMS difference of any flux from the last run's, W/m2."""
        theirs = profiles.read_variables(self._folder / "out.nc")
        errors = (getattr(result, ours) - theirs[name] for ours, name in _FLUXES.items())
        return np.max([np.sqrt(np.mean(error**2)) for error in errors])  # keeps a NaN


def _write_tiled(source, target):
    with netcdf_file(source, mmap=False) as old, netcdf_file(target, "w") as new:
        for name, length in old.dimensions.items():
            new.createDimension(name, COLUMNS if name == "column" else length)
        for name, variable in old.variables.items():
            values = variable.data
            if variable.dimensions[:1] == ("column",):
                values = profiles.tiled(values, COLUMNS)
            new.createVariable(name, variable.typecode(), variable.dimensions).data[...] = values


def _compare(what, request, peer, precision, agreement, targets):
    requests = [request | {"solver": {"streams": n, "precision": precision}} for n in STREAMS]
    block_size = min(BLOCK_SIZES, key=lambda size: min(peer.seconds(size) for _ in range(2)))
    theirs, ours = math.inf, np.full(len(STREAMS), math.inf)
    for _ in range(ROUNDS):
        theirs = min(theirs, peer.seconds(block_size))
        calls = (partial(radcore.solve, each) for each in requests)
        ours = np.minimum(ours, best_times(*calls, rounds=1))
    for streams, request, seconds in zip(STREAMS, requests, ours):
        difference = peer.difference(radcore.solve(profiles.with_tabulated_radii(request)))
        assert difference <= agreement[streams], f"{what}: {difference:g} W/m2 from ecRad"
        case = f"{what}, {precision}, {streams} streams ({difference:.2g} W/m2 RMS apart)"
        target = targets.get(streams) if precision == "single" else None
        yield against(case, seconds / COLUMNS, "ecRad", theirs / COLUMNS, target)


def figures(executables):
    """`executables` has ecRad's build for "single" precision, "double" or both."""
    forecast, ckdmip = map(profiles.profile_path, (profiles.FORECAST, profiles.CKDMIP))
    for_a_host = _CLOUDY | {"outputs": _FOR_A_HOST}
    cases = [
        ("The host's call", forecast, profiles.host_request, for_a_host, HOST_TARGETS),
        ("Plain fluxes, cloudy", forecast, profiles.forecast_request, _CLOUDY, PLAIN_TARGETS),
        ("Plain fluxes, clear", ckdmip, profiles.ckdmip_request, _CLEAR, PLAIN_TARGETS),
    ]
    for precision, executable in executables.items():
        for what, source, to_request, settings, targets in cases:
            request = profiles.tiled(to_request(source), COLUMNS)
            agreement = CLEAR_AGREEMENT if source == ckdmip else CLOUDY_AGREEMENT
            with tempfile.TemporaryDirectory() as folder:
                peer = Ecrad(executable, Path(folder), source, settings)
                yield from _compare(what, request, peer, precision, agreement, targets)
