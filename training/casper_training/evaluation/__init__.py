"""Scores against WRF, always beside the physical baseline."""
