"""The output variables: the predicted ones by name, and those that follow from them."""

import numpy as np

from casper.inputs.column import COARSE
from casper.inputs.regrid import upsample
from casper.models.baseline import rise_above_source_m
from casper.models.downscaler import Prediction
from casper.physics import humidity
from casper.physics.height import pressure_after_rise_pa
from casper.variables import Array


def output_variables(prediction: Prediction, coarse: Array, static: Array) -> dict[str, Array]:
    """Each is (hour, row, column) or (hour, level, row, column).

    A model that does not predict them gets the source's 10 m wind, and its 2 m specific humidity up to saturation.
    """

    def source(name: str) -> Array:
        return upsample(coarse[:, COARSE.index(name)], static.shape[1:])

    named, tas, huss = prediction.by_name(), source("tas"), source("huss")
    ps = pressure_after_rise_pa(source("ps"), tas, huss, rise_above_source_m(coarse, static))
    with np.errstate(all="ignore"):  # A wild prediction is reported when it is packed.
        saturated_pa = humidity.saturation_pressure_pa(named["tas"])
        if prediction.near_ground is None:
            hurs = 100 * np.minimum(humidity.vapour_pressure_pa(huss, ps) / saturated_pa, 1)
            named |= {"hurs": hurs, "uas": source("uas"), "vas": source("vas")}
        named["humidex"] = humidity.humidex(named["tas"], named["hurs"] / 100 * saturated_pa)
    return named | {"ps": ps, "source_tas": tas, "correction_weight": prediction.weight[:, 0]}
