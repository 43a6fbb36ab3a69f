"""What every other folder may use: gases, numerical limits, units, settings and NetCDF."""

VERSION = "0.2.0"
