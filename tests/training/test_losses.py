"""Each term against another implementation."""

import numpy as np
import pytest
import torch
from scipy import ndimage, special, stats
from scipy.spatial.distance import cdist
from skimage.measure import block_reduce
from skimage.metrics import structural_similarity

from casper_training.fitting import losses
from casper_training.fitting.recipe import Loss


def pair(channels, rows, columns):
    random = np.random.default_rng(0)
    target = ndimage.gaussian_filter(random.normal(size=(1, channels, rows, columns)), (0, 0, 1, 1)) * 20
    return target + 3 * random.normal(size=target.shape) + 0.3, target


def ours(term, a, b, *more):
    return term(torch.from_numpy(a), torch.from_numpy(b), *more).numpy()


def test_gradient_loss_agrees_with_scipy():
    a, b = pair(1, 20, 25)
    da, db = ([ndimage.sobel(x[0, 0], axis)[1:-1, 1:-1] / 8 for axis in (0, 1)] for x in (a, b))
    errors = [da[0] - db[0], da[1] - db[1], np.hypot(*da) - np.hypot(*db)]
    assert ours(losses.gradient_loss, a, b) == pytest.approx(special.huber(1, errors).mean(), rel=1e-6)


@pytest.mark.parametrize(("side", "weights"), [(96, (0.4, 0.3, 0.2, 0.1)), (40, (4 / 7, 3 / 7))])
def test_structure_loss_agrees_with_scikit_image_and_drops_small_scales(side, weights):
    a, b = pair(1, side, side + 8)
    options = {"gaussian_weights": True, "use_sample_covariance": False, "data_range": 1}
    scales = [[block_reduce(x[0, 0], 2**scale, np.mean) for x in (a, b)] for scale in range(len(weights))]
    expected = 1 - np.dot(weights, [structural_similarity(*both, **options) for both in scales])
    assert ours(losses.structure_loss, a, b) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("shape", [(16, 16), (12, 30)])
def test_patch_loss_is_pearsons_correlation(shape):
    a, b = pair(1, *shape)
    assert ours(losses.patch_loss, a, b) == pytest.approx(1 - stats.pearsonr(a.ravel(), b.ravel()).statistic)


def test_patch_loss_averages_over_patches_from_the_whole_field():
    a, b = pair(1, 16, 64)
    a[..., 32:] *= -1
    each = [1 - np.corrcoef(a[..., i : i + 16].ravel(), b[..., i : i + 16].ravel())[0, 1] for i in range(49)]
    torch.manual_seed(0)
    assert ours(losses.patch_loss, a.repeat(200, 0), b.repeat(200, 0)) == pytest.approx(np.mean(each), abs=0.03)


def test_distribution_loss_agrees_with_numpy_and_scipy():
    a, b = pair(42, 9, 10)
    x, y = a.reshape(42, -1), b.reshape(42, -1)
    levels = np.arange(1, 100) / 100
    quantiles = np.abs(np.quantile(x, levels, axis=1) - np.quantile(y, levels, axis=1)).mean(0)
    energy = np.empty(42)
    for group in ([0, 1], *(range(2 + level, 42, 10) for level in range(10))):
        p, q = x[group].T, y[group].T
        energy[group] = 2 * cdist(p, q).mean() - cdist(p, p).mean() - cdist(q, q).mean()
    assert ours(losses.distribution_loss, a, b, 90, 0.8) == pytest.approx(0.8 * quantiles + 0.2 * energy, rel=1e-5)
    single = ours(losses.energy_distance, x[:1].T, y[:1].T)
    assert single == pytest.approx(stats.energy_distance(x[0], y[0]) ** 2, rel=1e-5)


def test_the_total_has_the_papers_weights():
    a, b = pair(42, 16, 16)
    terms = [ours(term, a, b) for term in (losses.gradient_loss, losses.structure_loss, losses.patch_loss)]
    terms.append(ours(losses.distribution_loss, a, b, 1200, 0.8))
    expected = 0.5 * np.abs(a - b).mean() + np.dot([2.0, 0.5, 0.1, 0.1], np.mean(terms, axis=1))
    assert ours(losses.total_loss, a, b, Loss()) == pytest.approx(expected)
    assert ours(losses.total_loss, a, b, Loss(ablation="M1")) == pytest.approx(np.abs(a - b).mean())


def test_a_perfect_flat_prediction_has_finite_gradients():
    flat = torch.zeros(1, 42, 24, 24, requires_grad=True)
    losses.total_loss(flat, flat.detach(), Loss(points=64)).backward()
    assert torch.isfinite(flat.grad).all()
