import numpy as np
import pytest
import torch

from casper_training.baselines.diffusion import noised, signal, step_back, train_diffusion
from tests.support.predictions import predicted


@pytest.mark.parametrize(("now", "then"), [(1.0, 0.9), (0.6, 0.3), (0.05, 0.0)])
def test_a_step_back_has_the_distribution_of_the_forward_process(now, then):
    torch.manual_seed(0)
    now, then, clean = torch.tensor(now), torch.tensor(then), torch.full((200_000,), 2.0)
    later = noised(clean, now, torch.randn_like(clean))
    earlier = step_back(later, clean, now, then, torch.randn_like(clean))
    variance = float(1 - signal(then) ** 2)
    assert float(earlier.mean()) == pytest.approx(2 * np.cos(np.pi / 2 * float(then)), abs=0.01)
    assert float(earlier.var()) == pytest.approx(variance, abs=0.01)
    assert np.cov(earlier, later)[0, 1] == pytest.approx(float(signal(now) / signal(then)) * variance, abs=0.01)


def test_a_draw_fills_the_whole_grid_and_repeats_for_the_same_forcing(dataset, narrow):
    model = train_diffusion([dataset.subset(range(4))], narrow.changed(training={"epochs": 1}))
    first, again = (predicted(model, dataset.read(0)[0], dataset.domain)["ta"] for _ in range(2))
    assert first.shape == (10, *dataset.domain.grid.shape)
    assert np.isfinite(first).all()
    assert np.array_equal(first, again)
