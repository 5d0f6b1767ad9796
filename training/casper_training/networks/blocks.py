"""The U-Net's two paths, as the paper describes them (Supplementary Notes 5.5 and 5.6).

A `local` path has neither GroupNorm nor attention, which both make a cell's value depend on the whole map.
"""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

HEADS = 8
ATTENTION_SIDE = 32
FIRST_ATTENTION_LEVEL = 2


def group_norm(channels: int) -> nn.GroupNorm:
    """32 groups at the published width; fewer in a narrow model, so that a group keeps at least four channels."""
    return nn.GroupNorm(math.gcd(32, channels // 4), channels)


class ResidualBlock(nn.Module):
    def __init__(self, inputs: int, outputs: int, dropout: float, local: bool) -> None:
        super().__init__()
        norm = nn.Identity if local else group_norm
        self.body = nn.Sequential(
            nn.Conv2d(inputs, outputs, 3, padding=1, bias=local),
            norm(outputs),
            nn.SiLU(),
            nn.Dropout2d(dropout),
            nn.Conv2d(outputs, outputs, 3, padding=1, bias=local),
            norm(outputs),
        )
        self.shortcut = nn.Identity() if inputs == outputs else nn.Conv2d(inputs, outputs, 1)

    def forward(self, x: Tensor) -> Tensor:
        return functional.silu(self.body(x) + self.shortcut(x))


class Attention(nn.Module):
    """Self-attention over all pixels, which a map of more than 32 pixels a side bypasses."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.norm = group_norm(channels)
        self.qkv = nn.Conv2d(channels, 3 * channels, 1)
        self.out = nn.Conv2d(channels, channels, 1)

    def forward(self, x: Tensor) -> Tensor:
        if max(x.shape[-2:]) > ATTENTION_SIDE:
            return x
        query, key, value = self.qkv(self.norm(x)).flatten(2).unflatten(1, (3, HEADS, -1)).transpose(-1, -2).unbind(1)
        mixed = functional.scaled_dot_product_attention(query, key, value)
        return x + self.out(mixed.transpose(-1, -2).reshape(x.shape))


def _attentions(widths: list[int], local: bool) -> nn.ModuleList:
    return nn.ModuleList(
        nn.Identity() if local or level < FIRST_ATTENTION_LEVEL else Attention(width)
        for level, width in enumerate(widths)
    )


class Encoder(nn.Module):
    """The contracting path with its bottleneck: all that fine-tuning freezes."""

    def __init__(self, inputs: int, widths: list[int], dropout: float, local: bool = False) -> None:
        super().__init__()
        self.stem = nn.Conv2d(inputs, widths[0], 3, padding=1)
        before, deepest = [widths[0], *widths[:-1]], 2 * widths[-1]
        self.blocks = nn.ModuleList(ResidualBlock(a, b, dropout, local) for a, b in zip(before, widths, strict=True))
        self.attentions = _attentions(widths, local)
        self.downs = nn.ModuleList(nn.Conv2d(width, width, 3, stride=2, padding=1) for width in widths)
        self.bottleneck = nn.Sequential(
            ResidualBlock(widths[-1], deepest, dropout, local), nn.Identity() if local else Attention(deepest)
        )

    def forward(self, x: Tensor) -> tuple[Tensor, list[Tensor]]:
        return self.contract(self.stem(x))

    def contract(self, x: Tensor) -> tuple[Tensor, list[Tensor]]:
        skips = []
        for block, attention, down in zip(self.blocks, self.attentions, self.downs, strict=True):
            skips.append(attention(block(x)))
            x = down(skips[-1])
        return self.bottleneck(x), skips


class Decoder(nn.Module):
    """The expanding path. A `local` one takes maps whose sides halve evenly at every level."""

    def __init__(self, widths: list[int], dropout: float, head: nn.Module, local: bool = False) -> None:
        super().__init__()
        below = [*widths[1:], 2 * widths[-1]]
        self.ups = nn.ModuleList(nn.Conv2d(a, b, 3, padding=1) for a, b in zip(below, widths, strict=True))
        self.blocks = nn.ModuleList(ResidualBlock(2 * width, width, dropout, local) for width in widths)
        self.attentions = _attentions(widths, local)
        self.head, self.doubles = head, local

    def forward(self, x: Tensor, skips: list[Tensor]) -> Tensor:
        for level, skip in reversed(list(enumerate(skips))):
            # ONNX Runtime has its fast kernel only for a factor that is fixed.
            size, factor = (None, 2) if self.doubles else (skip.shape[-2:], None)
            x = self.ups[level](functional.interpolate(x, size, factor, mode="bilinear"))
            x = self.attentions[level](self.blocks[level](torch.cat([x, skip], 1)))
        return self.head(x)
