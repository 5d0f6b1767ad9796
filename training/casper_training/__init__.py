"""Training, evaluation, adaptation and export of CASPER models."""
