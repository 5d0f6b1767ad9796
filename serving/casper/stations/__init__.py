"""Weather stations: reading them, and quality control."""
