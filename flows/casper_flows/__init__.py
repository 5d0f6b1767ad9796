"""Prefect flows that order and retry the work of the other two packages."""
