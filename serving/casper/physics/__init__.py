"""Closed-form atmospheric relations, free of files and grids."""
