"""Where days and bundles are kept."""
