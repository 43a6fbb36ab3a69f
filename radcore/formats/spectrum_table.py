"""A table of extinction by wavelength, as `optics.spectrum`."""

from radcore.formats.text import refuse_file
from radcore.formats.text_table import read_table
from radcore.numerics import Floats

_NAMES = {
    "wavelength": "wavelength",
    "lambda": "wavelength",
    "mass_extinction": "mass_extinction",
    "extinction": "mass_extinction",
    "kappa": "mass_extinction",
}


def spectrum_fields(text: str) -> dict[str, Floats]:
    columns = read_table(text, _NAMES)
    if len(columns) < 2:
        (only,) = columns.values()
        refuse_file("a spectrum needs both wavelength and mass_extinction", only.header_line)
    wavelength, extinction = columns["wavelength"], columns["mass_extinction"]
    if wavelength.unit is None:
        refuse_file("give the unit, as in 'wavelength (um)'", wavelength.header_line)
    if extinction.unit is None and not extinction.heading.lower().startswith("mass"):
        # The paper's kappa, for one, is per 10 km of air.
        refuse_file("give the unit, as in 'mass_extinction (m2/kg)'", extinction.header_line)
    wavelength.require()
    wavelength.require_order()
    extinction.require()
    return {
        "wavelength_um": wavelength.in_unit("um"),
        "mass_extinction": extinction.in_unit("m2/kg"),
    }
