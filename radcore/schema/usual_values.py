"""Whether a field's values were in its own unit already, whatever their `units` attribute says.

xarray keeps attributes through arithmetic, so `co2 * 1e-6` still says ppm. The sign is that the
values are usual as they stand and unusual once converted. An array is judged by its largest
magnitude, since any profile may have layers that are nearly empty of a gas or of cloud.
"""

from typing import NamedTuple

import numpy as np

from radcore.base.gases import GASES
from radcore.base.numerics import SINGLE_ROUND_OFF, Floats
from radcore.errors import quoted
from radcore.schema.doubts import Doubt


class _Usual(NamedTuple):
    """The range of an array's largest magnitude, in the field's own unit."""

    low: float
    high: float
    # Where the two readings overlap, converted values below this are doubted too.
    # `unit_findings` then asks the other fields which reading is right.
    doubted_below: float = 0.0


_USUAL_BY_NAMES = {
    # A tropopause to above Titan's surface. The Earth's 1e5 Pa, taken as hPa, is 100 bar.
    "pressure": _Usual(1e4, 2e5),
    # A boundary layer to the thermosphere. No column's top is 1000 km up.
    "altitude": _Usual(1e3, 5e5),
    # A polar mesopause to the hottest desert soil. Taken as Celsius, 150 K is 423 K.
    "temperature level_temperature": _Usual(150.0, 360.0),
    # Air at 18 km to the coldest surface air.
    "density level_density": _Usual(0.1, 2.0),
    # Argon to hydrogen.
    "heat_capacity": _Usual(500.0, 2e4),
    # Titan to Jupiter.
    "gravity": _Usual(1.0, 30.0),
    # Beyond Mars to Venus.
    "irradiance": _Usual(100.0, 3000.0),
    # One turn. Degrees taken as radians make several.
    "azimuth": _Usual(0.0, 360.0),
    # Calm water reflects 2 %, and no fraction that is taken as percent passes 1 %.
    "albedo direct_albedo emissivity relative_humidity": _Usual(0.015, 1.0),
    # These can truly be near 0, and below 0.05 the mistake changes little.
    "fraction overlap scattering_albedo spectral_scattering_albedo": _Usual(0.05, 1.0),
    "rayleigh_fraction asymmetry": _Usual(0.05, 1.0),
    # Stratus to broken cumulus.
    "fractional_std": _Usual(0.1, 3.0),
    # A layer of thin cirrus to one of a thunderstorm; by mass, the same clouds.
    "liquid_path ice_path": _Usual(1e-3, 5.0, doubted_below=5e-3),
    "condensate": _Usual(1e-6, 5e-3, doubted_below=5e-6),
    # Haze to rain.
    "liquid_radius ice_radius": _Usual(1e-6, 2e-3),
    # A tenth of the usual 2 km to ten times it.
    "decorrelation_length": _Usual(200.0, 2e4),
    # The Antarctic plateau in winter to saturation at 36 degC.
    "specific_humidity h2o": _Usual(1e-5, 0.06, doubted_below=6e-5),
    # A twentieth of a glacial amount to the thaw of a snowball Earth.
    "co2": _Usual(1e-5, 0.2),
    # Clean surface air to ten times the ozone layer.
    "o3": _Usual(5e-9, 1e-4),
    # A few percent of glacial amounts to those proposed for the early Earth.
    "ch4": _Usual(1e-8, 1e-3),
    "n2o": _Usual(1e-8, 1e-4),
    # A tenth of a ppt to fifty times today's equivalent amount.
    "cfc11 cfc12 ccl4 hcfc22 cf4 hfc23 hfc32 hfc125 hfc134a hfc143a": _Usual(1e-13, 1e-7),
    # A twentieth of the Earth's oxygen to a pure gas.
    "o2 n2": _Usual(0.01, 1.0),
    # Clean air to a city's.
    "co": _Usual(1e-8, 1e-4),
    "no2": _Usual(1e-12, 1e-6),
    # A minor species in clean air to a dust storm.
    "mixing_ratio": _Usual(1e-12, 1e-5),
    # 1 K/km to three times the dry adiabat.
    "lapse_rate": _Usual(1e-3, 0.03),
    # 0.01 to 100 K/day.
    "extra_heating": _Usual(1e-7, 1e-3),
    # The far ultraviolet to microwaves.
    "wavelength_um edges_um band_edges_um": _Usual(0.1, 1e5),
}
_USUAL = {
    # For a gas with no row above: ppm taken twice loses six of these seven decades.
    **{name: _Usual(1e-7 * gas.largest, gas.largest) for name, gas in GASES.items()},
    **{name: usual for names, usual in _USUAL_BY_NAMES.items() for name in names.split()},
}
_FILL_VALUE = 1e30


def converted_twice(
    field: str, given: Floats, unit: str, converted: Floats, wanted: str
) -> Doubt | None:
    """`given` is said to be in `unit`, and `converted` is the same in `wanted`, the field's."""
    if (usual := _USUAL.get(field)) is None:
        return None
    is_number = np.abs(given) < _FILL_VALUE  # and so not NaN
    before, after = (np.abs(each).max(where=is_number, initial=0.0) for each in (given, converted))
    high = usual.high * (1.0 + SINGLE_ROUND_OFF)
    if before == after or not usual.low <= before <= high:
        return None
    if max(usual.low, usual.doubted_below) <= after <= high:
        return None
    own = "" if wanted == "1" else f" {wanted}"
    return Doubt(
        f"Its units attribute is {quoted(unit)}, so its largest value, {before:.4g}, was taken as "
        f"{after:.4g}{own}. Was it converted already? xarray keeps the attribute through "
        f"arithmetic, and it is then converted twice. If so, set units to {wanted!r}, or leave the "
        f"conversion to radcore. If {after:.4g}{own} is meant, give it so, with units {wanted!r}."
    )
