import numpy as np
import pytest
import torch
from torch.utils.flop_counter import FlopCounterMode

from casper.models.baseline import Baseline
from casper_training.fitting.checkpoint import load_trained
from casper_training.fitting.recipe import FastShape
from casper_training.networks.paper import PaperNetwork
from tests.support.made import made_domain
from tests.support.predictions import assert_close, predicted


def millions(module):
    return sum(parameter.numel() for parameter in module.parameters()) / 1e6


def test_the_paper_network_has_the_papers_budget():
    with torch.device("meta"), FlopCounterMode(display=False) as counter:
        network = PaperNetwork()
        fields, _ = network(torch.empty(1, 41, 91, 98), torch.empty(1, 2, 363, 390))
    encoder, decoder = network.encoder, network.decoder
    parts = [decoder.blocks, encoder.bottleneck, encoder.blocks, decoder.ups, encoder.downs, encoder.attentions]
    assert 625.7 <= millions(network) <= 625.8
    assert [round(millions(part), 1) for part in (*parts, decoder.attentions)] == [
        173,
        169.9,
        100.2,
        83.8,
        53.7,
        22.6,
        22.6,
    ]
    assert (encoder.stem.in_channels, fields.shape) == (61, (1, 42, 363, 390))
    assert counter.get_total_flops() == pytest.approx(3.48e12, rel=0.01)


def test_a_smaller_grid_warns_of_attention_that_was_never_trained(caplog):
    network = PaperNetwork(width=8)
    network.check_grid((121, 121), (363, 390))
    assert not caplog.text
    network.check_grid((363, 390), (121, 121))
    assert "level 3 and 4" in caplog.text


@pytest.fixture(params=["fast", "unet"])
def model(checkpoints, request):
    return load_trained(checkpoints[request.param])


def test_a_local_network_with_no_correction_is_the_baseline_over_land_at_the_sources_times(model, dataset):
    model.network.shrink(0)
    model.network.coefficients.zero_()
    land = dataset.domain.landuse != 17
    own, base = (predicted(one, dataset.read(9)[0], dataset.domain) for one in (model, Baseline()))
    assert_close(*({name: values[..., land] for name, values in one.items()} for one in (own, base)), 1e-3)


def test_the_correction_is_bounded_however_wild_the_weights(model, dataset):
    for parameter in model.network.parameters():
        torch.nn.init.normal_(parameter, std=5)
    own, base = (predicted(one, dataset.read(9)[0], dataset.domain)["tas"] for one in (model, Baseline()))
    assert 11 < np.abs(own - base).max() <= 12.001


@pytest.mark.parametrize("novelty", ["terrain", "land use", "weather"])
def test_the_correction_fades_beyond_what_training_held(model, dataset, novelty):
    weather = dataset.read(9)[0]
    assert predicted(model, weather, dataset.domain)["correction_weight"][16, 19] > 0.95
    domain = made_domain(hill_m=2000 if novelty == "terrain" else 120)
    if novelty == "land use":
        domain.landuse[16, 19] = 15
    if novelty == "weather":
        weather["tas_by_land"] += 40
    own, base = (predicted(one, weather, domain) for one in (model, Baseline()))
    assert own["correction_weight"][16, 19] < 0.02
    assert own["tas"][16, 19] == pytest.approx(base["tas"][16, 19], abs=0.05)


def test_the_interval_widens_where_the_correction_fades_and_when_the_forcing_is_degraded(model, dataset):
    weather, glacier = dataset.read(9)[0], made_domain()
    usual = predicted(model, weather, dataset.domain)["tas_uncertainty"]
    glacier.landuse[16, 19] = 15
    assert predicted(model, weather, glacier)["tas_uncertainty"][16, 19] > 1.5 * usual[16, 19]
    for name, value in (("has_levels", 0), ("has_skin", 0), ("step_hours", 6), ("cycle_seen", 0.1)):
        degraded = weather | {name: np.full_like(weather[name], value)}
        assert (predicted(model, degraded, dataset.domain)["tas_uncertainty"] > usual).all()


def test_capacity_and_shrinkage_grow_with_the_hours_unless_they_are_given():
    days, year = (FastShape().for_data(hours, places=3) for hours in (200, 8760))
    assert days.width < year.width and days.trust < 0.2 < 0.8 < year.trust
    assert FastShape(width=8, trust=1).for_data(8760, places=3) == FastShape(width=8, trust=1)
