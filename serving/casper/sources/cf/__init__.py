"""Forcing in CF NetCDF or Zarr on a regular grid, such as ERA5, read through xarray."""
