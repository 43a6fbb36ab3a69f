"""NetCDF files and xarray Datasets."""
