"""The output variables: the predicted ones by name, and those that follow from them."""

import numpy as np

from casper.inputs.column import COARSE
from casper.inputs.regrid import upsample
from casper.models.baseline import rise_above_source_m
from casper.models.downscaler import Prediction
from casper.physics import humidity
from casper.physics.height import pressure_after_rise_pa
from casper.variables import ON_LEVELS, PREDICTED, Array, channels_of


def output_variables(prediction: Prediction, coarse: Array, static: Array) -> dict[str, Array]:
    """Each is (hour, row, column) or (hour, level, row, column).

    No network predicts 2 m humidity. The source's 2 m specific humidity is kept, up to saturation, and expressed at
    the fine temperature and pressure.
    """
    named = {name: prediction.fields[:, channels_of(name)] for name in PREDICTED}
    named = {name: values if name in ON_LEVELS else values[:, 0] for name, values in named.items()}
    ps, tas, huss = (upsample(coarse[:, COARSE.index(name)], static.shape[1:]) for name in ("ps", "tas", "huss"))
    ps = pressure_after_rise_pa(ps, tas, huss, rise_above_source_m(coarse, static))
    with np.errstate(all="ignore"):  # A wild prediction is reported when it is packed.
        vapour_pa = np.minimum(humidity.vapour_pressure_pa(huss, ps), humidity.saturation_pressure_pa(named["tas"]))
        hurs, humidex = humidity.relative_humidity(vapour_pa, named["tas"]), humidity.humidex(named["tas"], vapour_pa)
    derived = {"ps": ps, "hurs": hurs, "humidex": humidex}
    derived |= {name: upsample(coarse[:, COARSE.index(name)], static.shape[1:]) for name in ("uas", "vas")}
    return named | derived | {"source_tas": tas, "correction_weight": prediction.weight[:, 0]}
