"""Released designs, kept so that what users stored gives the results that it gave."""
