"""Files on this machine: atomic writes, NetCDF, text, tables and the configuration."""
