"""Putting a calibration on a model's output."""

import numpy as np

from casper.inputs.column import COARSE
from casper.inputs.regrid import upsample
from casper.models.baseline import rise_above_source_m
from casper.models.calibration import Inputs, Layer
from casper.models.downscaler import Prediction
from casper.models.terms import DETAIL, WEATHER
from casper.physics import humidity
from casper.physics.height import LAPSE_RATE_K_PER_M
from casper.variables import FIELDS, Array


def layer_inputs(prediction: Prediction, coarse: Array, static: Array) -> dict[str, Array]:
    """All of `Inputs` but the place maps. Each is (hour, row, column)."""
    source = {name: upsample(coarse[:, COARSE.index(name)], static.shape[1:]) for name in WEATHER}
    baseline = source["tas"] - np.float32(LAPSE_RATE_K_PER_M) * rise_above_source_m(coarse, static)
    interval = np.zeros_like(baseline) if prediction.uncertainty is None else prediction.uncertainty[:, 0]
    return source | {DETAIL: prediction.fields[:, FIELDS.index("tas")] - baseline, "parent": interval}


def calibrated_variables(layer: Layer, variables: dict[str, Array], inputs: Inputs) -> dict[str, Array]:
    """The air keeps its water vapour, up to saturation. The skin and the levels aloft stay the parent's."""
    change, held_back = layer.change(inputs)
    tas = variables["tas"] + change
    with np.errstate(all="ignore"):  # A wild prediction is reported when it is packed.
        saturated_pa = humidity.saturation_pressure_pa(tas)
        vapour_pa = variables["hurs"] / 100 * humidity.saturation_pressure_pa(variables["tas"])
        vapour_pa = np.minimum(vapour_pa, saturated_pa)
        moist = {"hurs": 100 * vapour_pa / saturated_pa, "humidex": humidity.humidex(tas, vapour_pa)}
    return variables | moist | {"tas": tas, "tas_uncertainty": layer.half_width(inputs, held_back)}
