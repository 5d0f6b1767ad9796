import numpy as np
import pytest
import xarray as xr

from casper.days.period import open_period
from casper.reliability.climate import judge
from casper.report.charts import climate_figure
from casper.report.language import Locale
from tests.support.published import made_days


@pytest.mark.parametrize("units", ["c", "f"])
def test_the_oval_and_the_shading_together_are_the_rule(tmp_path, units):
    """A day of one hour is reliable just where the picture has both."""
    period, locale = open_period(paths := made_days(tmp_path, model="starter")), Locale(units=units)
    record = period.records[0].model_copy(update={"reliable_limit": 1.2, "nearest_limit": 0.3})
    day = xr.load_dataset(paths[0])
    day.assign_attrs(reliable_limit=1.2, nearest_limit=0.3).to_netcdf(paths[0])
    training = np.column_stack([day.training_mean_tas, day.training_mean_hurs])
    axes = climate_figure(open_period(paths), record, locale).axes[0]
    oval, shaded = axes.patches[0], axes.collections[0].get_paths()[0]
    points = np.random.default_rng(0).uniform(training.min(axis=0), training.max(axis=0), (400, 2))
    drawn = np.column_stack([locale.convert(points[:, 0] - 273.15, "degrees"), points[:, 1]])
    in_oval = oval.get_path().contains_points(drawn, oval.get_patch_transform())
    rings = [type(shaded)(ring).contains_points(drawn) for ring in shaded.to_polygons()]
    in_shade = np.sum(rings, axis=0) % 2 == 1
    reliable = np.array([judge(point[None], training, 1.2, 0.3).reliability == "reliable" for point in points])
    assert (reliable != (in_oval & in_shade)).sum() <= 2
    assert min(reliable.sum(), (in_oval & ~in_shade).sum(), (in_shade & ~in_oval).sum()) > 5
