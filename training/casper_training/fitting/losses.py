"""The paper's five-term loss (Equations 2 to 8).

Each term takes two standardised (batch, channel, row, column) tensors and gives one value for each channel.
"""

import torch
from torch import Tensor
from torch.nn import functional

from casper.variables import ON_LEVELS, channels_of
from casper_training.fitting.recipe import Loss

SCALE_WEIGHTS = (0.4, 0.3, 0.2, 0.1)
WINDOW, WINDOW_SIGMA = 11, 1.5
PATCHES, PATCH_SIDE = 32, 16
_AT_SURFACE = len(channels_of("tas", "ts"))
_TINY = 1e-8


def total_loss(predicted: Tensor, target: Tensor, weights: Loss) -> Tensor:
    """L1 sees all 42 fields; the other four terms see the surface and the lowest `weights.levels` levels."""

    def mean(by_channel: Tensor) -> Tensor:
        surface, aloft = by_channel.tensor_split([_AT_SURFACE])
        return weights.surface_share * surface.mean() + (1 - weights.surface_share) * aloft.mean()

    def low(fields: Tensor) -> Tensor:
        surface, aloft = _split(fields)
        return torch.cat([surface, aloft[:, :, : weights.levels].flatten(1, 2)], 1)

    terms = (
        (weights.gradient, gradient_loss),
        (weights.structure, structure_loss),
        (weights.patch, patch_loss),
        (weights.distribution, lambda a, b: distribution_loss(a, b, weights.points, weights.quantile_share)),
    )
    pair = low(predicted), low(target)
    return weights.l1 * mean(l1_loss(predicted, target)) + sum(w * mean(term(*pair)) for w, term in terms if w)


def l1_loss(predicted: Tensor, target: Tensor) -> Tensor:
    return (predicted - target).abs().mean((0, 2, 3))


def gradient_loss(predicted: Tensor, target: Tensor) -> Tensor:
    """Huber loss on the two Sobel derivatives and their magnitude, away from the edge."""

    def sobel(field: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        across, down = field[..., 2:] - field[..., :-2], field[..., 2:, :] - field[..., :-2, :]
        dx = (across[..., :-2, :] + 2 * across[..., 1:-1, :] + across[..., 2:, :]) / 8
        dy = (down[..., :-2] + 2 * down[..., 1:-1] + down[..., 2:]) / 8
        return dx, dy, (dx * dx + dy * dy + _TINY).sqrt()

    pairs = zip(sobel(predicted), sobel(target), strict=True)
    return torch.stack([functional.smooth_l1_loss(a, b, reduction="none").mean((0, 2, 3)) for a, b in pairs]).mean(0)


def structure_loss(predicted: Tensor, target: Tensor) -> Tensor:
    """One less the weighted SSIM of four scales. Scales smaller than the window drop out, and the rest renormalise."""
    loss, total = predicted.new_zeros(predicted.shape[1]), 0.0
    for weight in SCALE_WEIGHTS:
        if min(predicted.shape[-2:]) < WINDOW:
            break
        loss, total = loss + weight * (1 - _ssim(predicted, target)), total + weight
        predicted, target = functional.avg_pool2d(predicted, 2), functional.avg_pool2d(target, 2)
    return loss / (total or 1)


def patch_loss(predicted: Tensor, target: Tensor) -> Tensor:
    """One less the correlation within random patches, or over the whole of a field smaller than a patch."""
    batch, channels, rows, columns = predicted.shape
    cells = torch.arange(rows * columns, device=predicted.device).view(rows, columns)
    if min(rows, columns) < PATCH_SIDE:
        chosen = cells.view(1, 1, -1).expand(batch, -1, -1)
    else:
        corners = cells[: rows - PATCH_SIDE + 1, : columns - PATCH_SIDE + 1].flatten()
        drawn = corners[torch.randint(len(corners), (batch, PATCHES), device=cells.device)]
        chosen = drawn[..., None] + cells[:PATCH_SIDE, :PATCH_SIDE].flatten()
    index = chosen.reshape(batch, 1, -1).expand(-1, channels, -1)
    a, b = (field.flatten(2).gather(2, index).unflatten(2, chosen.shape[1:]) for field in (predicted, target))
    a, b = a - a.mean(-1, keepdim=True), b - b.mean(-1, keepdim=True)
    return 1 - ((a * b).sum(-1) / ((a * a).sum(-1) * (b * b).sum(-1) + _TINY).sqrt()).mean((0, 2))


def distribution_loss(predicted: Tensor, target: Tensor, points: int, quantile_share: float) -> Tensor:
    """Multivariate bias correction, at random cells: quantile distance, and each level's energy distance."""
    cells = torch.randperm(predicted[0, 0].numel(), device=predicted.device)[:points]
    a, b = predicted.flatten(2)[..., cells], target.flatten(2)[..., cells]
    levels = torch.linspace(0.01, 0.99, 99, device=a.device, dtype=a.dtype)
    quantiles = (a.quantile(levels, dim=2) - b.quantile(levels, dim=2)).abs().mean((0, 1))
    surfaces, alofts = zip(_split(a), _split(b), strict=True)
    surface = energy_distance(*(one.mT for one in surfaces)).mean(0)
    by_level = energy_distance(*(one.permute(0, 2, 3, 1) for one in alofts)).mean(0)
    energy = torch.cat([surface.expand(_AT_SURFACE), by_level.repeat(len(ON_LEVELS))])
    return quantile_share * quantiles + (1 - quantile_share) * energy


def energy_distance(a: Tensor, b: Tensor) -> Tensor:
    """Equation 7, between two sets of (..., point, variable)."""
    # Centred, because `cdist` expands the square and would lose small distances between large values.
    centre = b.mean(-2, keepdim=True)
    a, b = a - centre, b - centre
    return 2 * torch.cdist(a, b).mean((-2, -1)) - torch.cdist(a, a).mean((-2, -1)) - torch.cdist(b, b).mean((-2, -1))


def _ssim(a: Tensor, b: Tensor) -> Tensor:
    down, across = (_window_matrix(size).to(a) for size in a.shape[-2:])

    def local(field: Tensor) -> Tensor:
        return down @ (field @ across.T)

    mean_a, mean_b = local(a), local(b)
    product, squares = mean_a * mean_b, mean_a * mean_a + mean_b * mean_b
    covariance, variances = local(a * b) - product, local(a * a + b * b) - squares
    c1, c2 = 0.01**2, 0.03**2
    return ((2 * product + c1) * (2 * covariance + c2) / ((squares + c1) * (variances + c2))).mean((0, 2, 3))


def _window_matrix(size: int) -> Tensor:
    """Row i holds the Gaussian window that starts at cell i."""
    offset = torch.arange(size) - torch.arange(size - WINDOW + 1)[:, None] - WINDOW // 2
    weights = torch.exp(-0.5 * (offset / WINDOW_SIGMA) ** 2) * (offset.abs() <= WINDOW // 2)
    return weights / weights.sum(1, keepdim=True)


def _split(fields: Tensor) -> tuple[Tensor, Tensor]:
    """Split (batch, channel, ...) into `tas` with `ts`, and the rest as (batch, variable, level, ...)."""
    surface, aloft = fields.tensor_split([_AT_SURFACE], 1)
    return surface, aloft.unflatten(1, (len(ON_LEVELS), -1))
