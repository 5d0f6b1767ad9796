"""Fitting a calibration to thermometers. `casper.models.calibration` applies one."""
