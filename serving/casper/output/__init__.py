"""The files that describe one day."""
