"""GRIB files of any producer."""
