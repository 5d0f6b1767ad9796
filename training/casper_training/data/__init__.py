"""From WRF output to the samples that a network learns from."""
