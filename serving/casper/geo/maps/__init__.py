"""Making a domain from maps of terrain and land cover."""
