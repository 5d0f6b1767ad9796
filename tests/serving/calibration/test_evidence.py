import numpy as np
import pandas as pd

from casper.calibration.evidence import gather
from casper.run.choice import choose
from casper.sources.locate import open_source
from tests.support.thermometers import CELLS, DAYS


def test_readings_are_brought_down_to_their_cells(town, forcing, warm_town, tmp_path):
    choice = choose("baseline", town)
    heights_m = [choice.domain.orog[cell] + 80 for cell in CELLS]
    pd.read_csv(warm_town / "positions.csv").assign(elevation=heights_m).to_csv(tmp_path / "positions.csv", index=False)
    given = choice.open("cpu"), open_source(forcing), choice.domain
    level, raised = (
        gather(*given, [warm_town / "readings.csv", folder / "positions.csv"], DAYS, True).pairs.observed
        for folder in (warm_town, tmp_path)
    )
    np.testing.assert_allclose(raised - level, 0.52, atol=1e-4)
