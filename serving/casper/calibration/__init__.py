"""Fitting a calibration to thermometers. `casper.models.calibrated` applies one."""
