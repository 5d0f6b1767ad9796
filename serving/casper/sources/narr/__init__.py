"""NARR in the layout of NOAA's Physical Sciences Laboratory (PSL)."""
