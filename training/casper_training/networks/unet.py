"""The `unet` network: the paper's U-Net, learning what the baseline and the named terms leave.

It takes the place of the thin layers of `fast`, and so has that network's outputs, bounds, fade and interval.
"""

import torch
from torch import Tensor, nn

from casper.inputs.static import SLOPES
from casper_training.networks import features
from casper_training.networks.blocks import Decoder, Encoder
from casper_training.networks.fast import CORRECTED, FastNetwork
from casper_training.networks.layers import ALOFT, SURFACE, Edge, Head, pool
from casper_training.networks.network import Network, Stack, upsample
from casper_training.networks.terms import CONDITIONING

WEATHER = (
    *("hidden_sun", "trend", "warming", "sun", "late_sun", "wet_sun", "night", "calm_night", "wind"),
    *("cold_water", "warm_water", "source_city", "tas_by_land", "ts_by_land", "tas_by_height"),
    *("inversion1", "inversion2", "calm", "high_sun", "dark", "source_land"),
)
"""The weather that it reads, in the order of stored weights. Given humidity too, it learns its few days by heart."""


class _Encoder(Encoder):
    """The stem reads the ground, which no hour changes. The weather, on the blocks, and the terms are added to it."""

    def __init__(self, widths: list[int], dropout: float, terms: int) -> None:
        super().__init__(features.STEADY_FEATURES, widths, 0, local=True)
        self.forgetting = nn.Dropout2d(dropout)
        self.weather = nn.Conv2d(len(WEATHER) + 2 + 2 * len(SLOPES), widths[0], 1)
        self.terms = nn.Conv2d(terms, widths[0], 1, bias=False)


class _Decoder(Decoder):
    def __init__(self, widths: list[int], low: list[str]) -> None:
        super().__init__(widths, 0, nn.Identity(), local=True)
        self.low, self.aloft = Head(widths[0], low), Head(widths[0], ALOFT)


class UNet(FastNetwork):
    """Two levels, so that the bottleneck lies on the blocks: a tile then gives just what the whole map would."""

    depth = 2
    reach = 6
    learns_edges = True

    def layers(self, width: int, dropout: float, low: list[str], edge: Edge) -> tuple[nn.Module, nn.Module]:
        widths = [width * level for level in range(1, self.depth + 1)]
        return _Encoder(widths, dropout, len(self.terms)), _Decoder(widths, low)

    def hidden(
        self, weather: Tensor, terrain: Tensor, maps: Stack, heading: Tensor, terms: list[Tensor]
    ) -> tuple[list[Tensor], Tensor]:
        encoder, read = self.encoder, Stack(self.noisy(weather), [*self._predictors, *CONDITIONING]).of(WEATHER)
        slopes = features.by_wind(pool(features.slopes(maps)), heading)
        x = encoder.stem(torch.cat([terrain, *features.cover_features(maps)], 1)) + encoder.terms(torch.cat(terms, 1))
        x = x + upsample(encoder.weather(torch.cat([encoder.forgetting(read), heading, slopes], 1)))
        # Channels last suits the convolutions' gradients.
        x = x.contiguous(memory_format=torch.channels_last) if self.training else x
        cells = self.decoder(*encoder.contract(x)).contiguous()
        return [cells], pool(cells) / 4

    def shrink(self, share: float) -> None:
        """Keep most of what it learned of temperature at the ground, less of humidity, and little of the rest.

        Winds and levels carry over worst. Even the winds' terms strengthen a light wind that points the wrong way.
        """
        kept = dict.fromkeys(SURFACE, share**0.25) | {"dew": share**0.5}
        with torch.no_grad():
            for name, row in zip(CORRECTED, self.decoder.low.mix.weight, strict=True):
                row *= kept.get(name, share**2)
            self.decoder.aloft.mix.weight *= share**2
            for name in ("uas", "vas"):
                self.coefficients.view(len(CORRECTED), -1)[CORRECTED.index(name)] *= kept["tas"]

    def prior(self) -> Network:
        """Make a network of the named terms alone: a `fast` one, whose heads start at zero."""
        prior = FastNetwork(1, 0, 0, self.terms_of, self.causes, self.channels)
        for name, values in self.named_buffers(recurse=False):
            prior.declare(name, values)
        return prior.requires_grad_(False).eval()
