import os
import subprocess
import sys

import pytest
import torch

from casper_training import threads
from casper_training.fitting import loop
from casper_training.fitting.checkpoint import load_trained
from casper_training.fitting.learner import Learner
from casper_training.fitting.recipe import load_recipe
from casper_training.fitting.train import train_model
from casper_training.threads import threads_for
from tests.support.predictions import predicted

SMALL, LARGE = 2 * 65 * 65 * 24, 2 * 363 * 390 * 256


@pytest.fixture(autouse=True)
def big_host(monkeypatch):
    """PyTorch has counted eight cores, and the quota is three."""
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    for module in (threads, loop):
        monkeypatch.setattr(module, "usable_cores", lambda: 3)
    torch.set_num_threads(8)
    yield
    torch.set_num_threads(1)


@pytest.mark.parametrize(("values", "chosen", "expected"), [(SMALL, "", 1), (LARGE, "", 3), (SMALL, "8", 8)])
def test_threads_follow_the_work_and_the_quota_unless_the_user_chose(monkeypatch, values, chosen, expected):
    monkeypatch.setenv("OMP_NUM_THREADS", chosen)
    with threads_for(values):
        assert torch.get_num_threads() == expected
    assert torch.get_num_threads() == 8


def test_every_pass_of_a_small_training_and_prediction_takes_one_thread(dataset):
    seen = set()
    with torch.nn.modules.module.register_module_forward_hook(lambda *_: seen.add(torch.get_num_threads())):
        train_model([dataset.subset(range(4))], load_recipe("fast", epochs=1), "small")
        predicted(load_trained("starter"), dataset.read(0)[0], dataset.domain)
    assert seen == {1}


def test_loaders_and_threads_share_the_quota(dataset, monkeypatch):
    seen = []
    monkeypatch.setattr(threads, "_VALUES_A_THREAD", 1)
    monkeypatch.setattr(loop.Trainer, "fit", lambda *_, **__: seen.append(os.environ["OMP_NUM_THREADS"]))
    for asked, loaders in ((1, 1), (16, 2)):
        learner = Learner(load_trained("starter").network, load_recipe("fast", workers=asked), [dataset], [])
        loop.run_learner(learner, 24)
        assert (learner.workers, int(seen.pop())) == (loaders, 3 - loaders)
    assert "OMP_NUM_THREADS" not in os.environ


@pytest.mark.parametrize("package", ["casper_training", "casper_flows"])
def test_idle_threads_are_told_to_sleep_before_their_libraries_load(package):
    env = {name: value for name, value in os.environ.items() if not name.startswith(("OMP_", "OPENBLAS_"))}
    code = f"import os, sys, {package}; "
    code += "print(os.getenv('OMP_WAIT_POLICY'), os.getenv('OPENBLAS_NUM_THREADS'), 'numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], env=env, text=True) == "PASSIVE 1 False\n"
