from datetime import timedelta

import pytest
import torch

from casper_training.data.dataset import open_dataset
from casper_training.data.prepare import prepare_dataset
from casper_training.fitting.recipe import load_recipe
from casper_training.fitting.train import train_checkpoint
from tests.support.made import START, made_domain
from tests.support.wrf import made_wrf

torch.set_num_threads(1)


@pytest.fixture(scope="session")
def wrf(tmp_path_factory, forcing):
    """Sixteen synthetic hours."""
    hours = [START + timedelta(hours=hour) for hour in range(6, 22)]
    return made_wrf(tmp_path_factory.mktemp("wrf"), forcing, made_domain(), hours)


@pytest.fixture(scope="session")
def dataset(tmp_path_factory, wrf, forcing):
    prepare_dataset(wrf, forcing, folder := tmp_path_factory.mktemp("dataset"), rim=2, name="town")
    return open_dataset(folder)


@pytest.fixture(scope="session")
def narrow():
    """A recipe for the paper's network at its smallest."""
    return load_recipe("paper", epochs=4, learning_rate=3e-3).changed(network={"width": 8}, loss={"points": 32})


@pytest.fixture(scope="session")
def checkpoints(tmp_path_factory, dataset, narrow):
    """The folder of a trained model of each preset."""
    folders = {preset: tmp_path_factory.mktemp(preset) for preset in ("fast", "unet", "paper")}
    train_checkpoint([dataset], load_recipe("fast", epochs=20), folders["fast"])
    unet = load_recipe("unet", epochs=16, learning_rate=1e-2, centring=0).changed(network={"width": 8, "trust": 1})
    train_checkpoint([dataset], unet, folders["unet"])
    train_checkpoint([dataset], narrow, folders["paper"])
    return folders
