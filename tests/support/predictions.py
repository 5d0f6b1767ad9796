"""One hour of any model, from inputs that a test may change."""

from casper.run.tiles import TileRunner
from casper_training.data.dataset import OneHour


def predicted(model, weather, domain):
    """Each field as (row, column) or (level, row, column)."""
    return {
        name: values[0] for name, values in TileRunner(model, domain, model.outputs).whole(OneHour(weather)).items()
    }


def assert_close(own, wanted, tolerance):
    """In the paper's six variables."""
    for name in ("tas", "ts", "ta", "hur", "ua", "va"):
        assert abs(own[name] - wanted[name]).max() <= tolerance, name
