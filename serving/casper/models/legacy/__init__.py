"""Released designs and formats, kept so that a stored model gives the results that it gave."""
