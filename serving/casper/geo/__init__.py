"""Map projections, grids and the static geography of a domain."""
