import pytest

from casper.calibration.job import calibrate_model
from tests.support.thermometers import DAYS, made_stations


@pytest.fixture(scope="session")
def warm_town(tmp_path_factory, town, forcing):
    return made_stations(tmp_path_factory.mktemp("stations"), town, forcing)


@pytest.fixture(scope="session")
def calibrated(tmp_path_factory, town, forcing, warm_town):
    """The baseline, calibrated."""
    return calibrate_model("baseline", forcing, town, [warm_town], DAYS, tmp_path_factory.mktemp("calibrated"))
