"""Training, evaluation, adaptation and export of CASPER models."""

from casper.cores import wait_without_spinning

wait_without_spinning()
