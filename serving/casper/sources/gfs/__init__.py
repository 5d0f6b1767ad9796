"""NOAA's Global Forecast System, from its open bucket."""
