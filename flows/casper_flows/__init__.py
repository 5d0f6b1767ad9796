"""Prefect flows that order and retry the work of the other two packages."""

from casper.cores import wait_without_spinning

wait_without_spinning()
