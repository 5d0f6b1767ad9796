"""Everything that decides a training run: the [network], [loss] and [training] sections of the configuration."""

import math
from datetime import date
from typing import Any, Literal, NamedTuple

from pydantic import Field, model_validator

from casper.errors import BadInput
from casper.files.config import section
from casper.files.schema import Strict
from casper.models.manifest import Preset
from casper.variables import LEVELS
from casper_training.networks.layers import LOW_LEVELS

# Supplementary Table S6: L1, gradient, structure, patch, distribution, and the quantiles' share of the last.
ABLATIONS = {
    "M0": (1, 0, 0, 0, 0, 0.8),
    "M1": (1, 0, 0, 0, 0, 0.8),
    "M2": (1, 0.5, 0.5, 0.1, 0, 0.8),
    "M3": (1, 0.5, 0.5, 0.1, 0.1, 0.8),
    "M4": (1, 0.5, 0.5, 0.1, 0.5, 0.8),
    "M5": (0.5, 0.5, 0.5, 0.1, 1, 0.8),
    "M6": (1, 0.5, 0.5, 0.1, 0.2, 0.2),
    "M7": (0.5, 2, 0.5, 0.1, 0.1, 0.8),
    "M8": (0.1, 1, 1, 0, 1, 0.8),
    "M9": (1, 0.5, 0.5, 0.1, 0.1, 0.5),
    "M10": (1, 0.5, 0.5, 0.1, 0.5, 0.5),
    "M11": (1, 1, 0, 0, 0, 0.8),
    "M12": (1, 1, 1, 0, 0, 0.8),
    "M13": (1, 1, 1, 1, 0, 0.8),
    "M14": (1, 1, 1, 1, 1, 0.5),
    # Ours: M7 with a heavier L1 term, which the errors of a whole hour need in order to count.
    "FAST": (4, 2, 0.5, 0.1, 0.1, 0.8),
}
_WEIGHTS = ("l1", "gradient", "structure", "patch", "distribution", "quantile_share")


class PaperShape(Strict):
    width: int = Field(default=256, ge=8, le=512, multiple_of=8)
    dropout: float = Field(default=0.1, ge=0, lt=1)
    static_inputs: bool = True


class FastShape(Strict):
    """`trust` is the shrinkage: the share of the learned part that is kept.

    It and `width` grow with the hours unless they are given. A stored model keeps its `design`.
    """

    design: Literal[1, 2, 3] = 3
    width: int | None = Field(default=None, ge=4, le=512)
    trust: float | None = Field(default=None, ge=0, le=1)
    dropout: float = Field(default=0.1, ge=0, lt=1)
    noise: float = Field(default=0.15, ge=0)

    def for_data(self, hours: int, places: int) -> "FastShape":
        """Choose the width and the shrinkage. A few days are soon learned by heart, which harms a model elsewhere."""
        width = self.width or min(max(8 * round(3 * (hours / 250) ** (1 / 3)), 24), 64)
        return self.model_copy(update={"width": width, "trust": _trust(self.trust, hours, places)})


class UNetShape(Strict):
    """`width` and `trust` follow the amount of data unless they are given. `dropout` is that of the weather."""

    width: int | None = Field(default=None, ge=8, le=512, multiple_of=8)
    trust: float | None = Field(default=None, ge=0, le=1)
    dropout: float = Field(default=0.2, ge=0, lt=1)
    noise: float = Field(default=0.15, ge=0)


def _trust(given: float | None, hours: int, places: int) -> float:
    return max(hours / (hours + 1300), 0.5 if places == 1 else 0.15) if given is None else given


class Loss(Strict):
    """`ablation` sets the weights that are not given. `surface_share` is the weight of `tas` and `ts` together."""

    ablation: str = "M7"
    l1: float = Field(default=0, ge=0)
    gradient: float = Field(default=0, ge=0)
    structure: float = Field(default=0, ge=0)
    patch: float = Field(default=0, ge=0)
    distribution: float = Field(default=0, ge=0)
    quantile_share: float = Field(default=0, ge=0, le=1)
    points: int = Field(default=1200, ge=2)
    levels: int = Field(default=LEVELS, ge=1, le=LEVELS)
    surface_share: float = Field(default=2 / 42, gt=0, lt=1)

    @model_validator(mode="before")
    @classmethod
    def _from_ablation(cls, values: dict[str, Any]) -> dict[str, Any]:
        if (name := str(values.get("ablation", "M7")).upper()) not in ABLATIONS:
            raise ValueError(f"the ablation {name!r} is not fast, or one of M0 to M14")
        return dict(zip(_WEIGHTS, ABLATIONS[name], strict=True)) | values | {"ablation": name}

    @model_validator(mode="after")
    def _has_a_term(self) -> "Loss":
        if not any(getattr(self, name) for name in _WEIGHTS[:-1]):
            raise ValueError("every weight is zero")
        return self


class Protocol(Strict):
    """The defaults are Supplementary Table S7, but for validation by blocks.

    `centring` is the share of each window's mean error that the layers of a `unet` are not asked to learn. For that
    preset, 0 `epochs`, no `crop` and no `centring` follow the amount of data.
    """

    epochs: int = Field(default=100, ge=0)
    learning_rate: float = Field(default=1e-4, gt=0)
    min_learning_rate: float = Field(default=1e-6, ge=0)
    weight_decay: float = Field(default=1e-4, ge=0)
    batch_size: int = Field(default=2, ge=1)
    accumulate: int = Field(default=2, ge=1)
    clip_norm: float = Field(default=1.0, gt=0)
    patience: int = Field(default=15, ge=1)
    min_improvement: float = Field(default=1e-4, ge=0)
    checkpoint_every: int = Field(default=5, ge=1)
    validation: Literal["blocks", "random"] = "blocks"
    validation_fraction: float = Field(default=0.1, ge=0, lt=1)
    block_hours: int = Field(default=24, ge=1)
    periods: list[tuple[date, date]] = Field(default_factory=list)
    crop: int | None = Field(default=None, ge=16)
    augment: bool = False
    centring: float | None = Field(default=0, ge=0, le=1)
    seed: int = Field(default=0, ge=0, lt=2**32)
    workers: int = Field(default=0, ge=0)
    accelerator: Literal["auto", "cpu", "cuda"] = "auto"
    devices: int | Literal["auto"] = "auto"
    nodes: int = Field(default=1, ge=1)


class Recipe(Strict):
    preset: Preset
    network: PaperShape | FastShape | UNetShape
    loss: Loss
    training: Protocol

    def changed(self, **sections: dict[str, Any]) -> "Recipe":
        """Make a copy with some keys of some sections replaced."""
        parts = {name: getattr(self, name) for name in sections}
        return self.model_copy(
            update={n: part.parse(part.model_dump() | sections[n], f"[{n}]") for n, part in parts.items()}
        )

    def for_data(self, hours: int, cells: int, places: int) -> "Recipe":
        """Settle what the preset leaves to the amount of training data. `cells` counts those of all the hours."""
        if isinstance(shape := self.network, PaperShape):
            return self
        if isinstance(shape, FastShape):
            return self.model_copy(update={"network": shape.for_data(hours, places)})
        # Each power law runs from what suited the starter's data to the paper's size, at the paper's amount of data.
        amount, protocol = cells / _STARTER_CELLS, self.training
        width = shape.width or min(max(8 * round(2 * amount**0.4), 16), PaperShape().width)
        training = {
            "epochs": protocol.epochs or min(math.ceil(_STARTER_WINDOWS * amount**0.6 / hours), 100),
            "crop": protocol.crop or 8 * math.isqrt(width),
            "centring": 1 - _trust(None, hours, places) ** 2 if protocol.centring is None else protocol.centring,
        }
        return self.changed(network={"width": width, "trust": _trust(shape.trust, hours, places)}, training=training)


class _Defaults(NamedTuple):
    shape: type[PaperShape | FastShape | UNetShape]
    loss: dict[str, Any]
    training: dict[str, Any]


_STARTER_CELLS, _STARTER_WINDOWS = 700_000, 5200
_LOCAL_LOSS = {"ablation": "FAST", "points": 128, "levels": LOW_LEVELS, "surface_share": 0.6}
_LOCAL_TRAINING = {"min_learning_rate": 5e-5, "batch_size": 4, "accumulate": 1, "augment": True}
_PRESETS = {
    "paper": _Defaults(PaperShape, {}, {}),
    "fast": _Defaults(
        FastShape,
        _LOCAL_LOSS,
        _LOCAL_TRAINING | {"epochs": 30, "learning_rate": 1e-2, "weight_decay": 0.5, "crop": 128},
    ),
    "unet": _Defaults(
        UNetShape,
        _LOCAL_LOSS | {"points": 64, "levels": 1},
        _LOCAL_TRAINING | {"epochs": 0, "learning_rate": 3e-3, "weight_decay": 0.1, "patience": 100, "centring": None},
    ),
}


def load_recipe(preset: str, **training: Any) -> Recipe:
    """Take the preset's defaults, under the configuration, under the `training` keys that are not None."""
    if not (defaults := _PRESETS.get(preset)):
        raise BadInput(f"--preset must be one of {', '.join(_PRESETS)}, not {preset!r}.")
    loss = section("loss", Loss, defaults.loss)
    if preset != "paper" and loss.ablation == "M0":
        raise BadInput("The ablation M0 has no static inputs, which only the paper preset can do without. Use M1.")
    shape: Any = section("network", defaults.shape, {"static_inputs": False} if loss.ablation == "M0" else {})
    protocol = section("training", Protocol, defaults.training)
    if preset == "paper" and (protocol.crop or protocol.augment):
        raise BadInput("[training] crop and augment are not for the paper preset, whose network is tied to its grid.")
    recipe = Recipe.model_validate({"preset": preset, "network": shape, "loss": loss, "training": protocol})
    recipe = recipe.changed(training={key: value for key, value in training.items() if value is not None})
    if preset != "unet" and (recipe.training.centring or not recipe.training.epochs):
        raise BadInput("[training] centring, and epochs = 0, are for the unet preset.")
    return recipe
