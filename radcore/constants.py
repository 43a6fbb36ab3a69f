"""The properties of air that the gas tables were made with."""

AIR_MOLAR_MASS = 0.02897  # kg/mol
WATER_MOLAR_MASS = 0.01801528
