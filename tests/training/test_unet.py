"""What sets the `unet` preset apart. The tests of networks, export and adaptation cover it beside `fast`."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from casper.errors import BadInput
from casper.models.baseline import Baseline
from casper_training.data.samples import Sample, Samples
from casper_training.evaluation.evaluate import rmse
from casper_training.fitting.checkpoint import load_trained, save_checkpoint
from casper_training.fitting.learner import centred
from casper_training.fitting.recipe import load_recipe
from casper_training.fitting.train import fitted, settled, train_model, untrained_model
from tests.support.in_process import casper_ok
from tests.support.made import made_domain
from tests.support.predictions import assert_close, predicted


@pytest.fixture
def model(checkpoints):
    return load_trained(checkpoints["unet"])


def test_it_starts_from_its_terms_and_its_layers_learn_what_they_leave(dataset):
    recipe = load_recipe("unet", epochs=40, learning_rate=1e-2, centring=0).changed(network={"width": 8, "trust": 1})
    model = untrained_model([dataset], [], recipe := settled(recipe, [dataset]), "new")
    base = rmse(Baseline(), dataset)["tas"]
    assert rmse(model, dataset) == rmse(replace(model, network=model.network.prior()), dataset)
    assert rmse(model, dataset)["tas"] < 0.5 * base
    model.network.coefficients.zero_()
    assert rmse(model, dataset)["tas"] > 0.8 * base
    assert 0.7 * base > rmse(fitted(model, [dataset], [], recipe), dataset)["tas"]


def test_its_size_follows_the_data_up_to_the_papers():
    hours_and_cells = [(20, 55 * 55), (233, 55 * 55), (2000, 121 * 121), (5300, 363 * 390), (50_000, 363 * 390)]
    recipes = [load_recipe("unet").for_data(hours, hours * cells, 3) for hours, cells in hours_and_cells]
    widths = [recipe.network.width for recipe in recipes]
    assert widths == sorted(widths) and (widths[1], widths[-2], widths[-1]) == (16, 256, 256)
    steps = [recipe.training.epochs * hours for recipe, (hours, _) in zip(recipes, hours_and_cells, strict=True)]
    assert steps == sorted(steps) and max(recipe.training.epochs for recipe in recipes) <= 100
    assert recipes[1].training.centring > 0.9 > 0.1 > recipes[-1].training.centring


def test_what_the_user_gives_is_kept():
    given = load_recipe("unet", epochs=7, crop=48, centring=0).changed(network={"width": 24, "trust": 1})
    assert given.for_data(5300, 10**9, 1) == given


@pytest.mark.parametrize("training", [{"centring": 0.5}, {"epochs": 0}])
def test_its_own_settings_are_refused_for_another_preset(training):
    with pytest.raises(BadInput, match="unet"):
        load_recipe("fast", **training)


def test_no_cell_depends_on_what_lies_beyond_the_halo(model, dataset):
    """Weights this large let the furthest cells count."""
    torch.manual_seed(0)
    for parameter in model.network.parameters():
        torch.nn.init.normal_(parameter, std=0.15)
    random, halo = np.random.default_rng(0), model.halo
    sample = Samples([dataset], model.channels)[9]
    side = 2 * halo + 24
    coarse = sample.coarse.numpy()[:, *random.integers(4, size=(2, side // 4, side // 4))]
    static = sample.static.numpy()[:, *random.integers(20, size=(2, side, side))]

    def centre(reach):
        cells, blocks = (slice((side // 2 - 4 - reach) // n, (side // 2 + 4 + reach) // n) for n in (1, 4))
        hour = coarse[None, :, blocks, blocks]
        return model.over(hour[0], static[:, cells, cells])(hour).fields[0, 0, reach : reach + 8, reach : reach + 8]

    assert np.abs(centre(halo) - centre(halo + 8)).max() < 1e-4 < np.abs(centre(8) - centre(halo + 8)).max()


def test_regions_give_what_the_whole_map_does(model, dataset):
    domain = made_domain(rows=22, columns=450)
    weather = {
        name: np.pad(values[:6], [(0, 0), (0, 113 - values.shape[1])], mode="reflect")
        for name, values in dataset.read(9)[0].items()
    }
    tiled = predicted(model, weather, domain)
    model.network.halo = None
    assert_close(tiled, predicted(model, weather, domain), 1e-3)


def test_windows_inside_the_rim_have_a_target_for_each_cell(model, dataset):
    samples, (_, truth) = Samples([dataset], model.channels, crop=16, inside=True), dataset.read(0)
    whole = Samples([dataset], model.channels)[0].static.numpy()
    corners = set()
    for epoch in range(12):
        window = samples[epoch, 0]
        ((row, column),) = [
            (row, column)
            for row, column in np.ndindex(*(np.array(whole.shape[1:]) - 15))
            if np.array_equal(whole[:, row : row + 16, column : column + 16], window.static)
        ]
        corners.add((row, column))
        assert np.array_equal(window.target[0], truth["tas"][row - dataset.rim :, column - dataset.rim :][:16, :16])
    assert len(corners) > 1


def test_centring_takes_away_a_windows_mean_error_and_leaves_its_pattern(model, dataset):
    batch = Sample(*(part[None] for part in Samples([dataset], model.channels)[9]))
    moved = centred(batch._replace(target=batch.target + 3), model.network.prior(), 1.0).target[0, 0].numpy()
    terms = predicted(replace(model, network=model.network.prior()), dataset.read(9)[0], dataset.domain)["tas"]
    assert moved.mean() == pytest.approx(terms[dataset.inner].mean(), abs=1e-3)
    assert np.ptp(moved - batch.target[0, 0].numpy()) < 1e-3


def test_a_field_that_gains_some_terms_is_stored_and_loaded_as_it_was(model, dataset, tmp_path):
    """Its layers read the terms by position. Fine-tuning in a city with no water gives `tas` only some more."""
    model.network.coefficients.view(-1, len(model.network.terms))[0, -1] = 0.1
    save_checkpoint(model.with_card(), tmp_path)
    assert_close(*(predicted(one, dataset.read(9)[0], dataset.domain) for one in (model, load_trained(tmp_path))), 1e-5)


def test_the_same_seed_gives_the_same_weights(dataset):
    recipe = load_recipe("unet", epochs=2).changed(network={"width": 8})
    first, second = (train_model([dataset.subset(range(5))], recipe, "twice").network for _ in range(2))
    assert all(map(torch.equal, first.parameters(), second.parameters()))


def test_the_commands_train_export_and_serve_it_from_surface_fields(dataset, forcing, town, tmp_path):
    casper_ok("train", dataset.folder, "--preset", "unet", "--epochs", 1, "--out", tmp_path / "model")
    casper_ok("export", tmp_path / "model", "--out", tmp_path / "bundle")
    options = "--model", tmp_path / "bundle", "--domain", town, "--source", forcing, "--out", tmp_path / "out"
    day = casper_ok("serve", "--date", "2010-07-05", "--surface-only", "--json", *options).stdout
    assert '"model_preset": "unet"' in day and '"content": "surface"' in day
