"""Results in the forms that other tools read: GeoTIFF, CSV and STAC."""
