"""A table of mass extinction by wavelength."""

from radcore.base.numerics import Floats
from radcore.io.tables.text_table import TableColumn, read_table, require_order, require_values
from radcore.io.text import refuse_file

_SPECTRUM_NAMES = {
    "wavelength": "wavelength",
    "lambda": "wavelength",
    "mass_extinction": "mass_extinction",
    "extinction": "mass_extinction",
    "kappa": "mass_extinction",
}


def spectrum_fields(text: str) -> dict[str, Floats]:
    columns: dict[str, TableColumn] = {}
    for column in read_table(text, _SPECTRUM_NAMES):
        if column.name is None or columns.setdefault(column.name, column) is not column:
            column.refuse("a spectrum has one wavelength, one mass_extinction and nothing else")
    if len(columns) < 2:
        (only,) = columns.values()
        refuse_file("a spectrum needs both wavelength and mass_extinction", only.header_line)
    wavelength, extinction = columns["wavelength"], columns["mass_extinction"]
    if wavelength.unit is None:
        refuse_file("give the unit, as in 'wavelength (um)'", wavelength.header_line)
    if extinction.unit is None and not extinction.heading.lower().startswith("mass"):
        # The paper's kappa, for one, is per 10 km of air.
        refuse_file("give the unit, as in 'mass_extinction (m2/kg)'", extinction.header_line)
    microns, per_mass = wavelength.in_unit("um"), extinction.in_unit("m2/kg")
    require_values(wavelength.heading, microns, wavelength.lines)
    require_order(wavelength.heading, wavelength.numbers(), wavelength.lines)
    require_values(extinction.heading, per_mass, extinction.lines)
    return {"wavelength_um": microns, "mass_extinction": per_mass}
