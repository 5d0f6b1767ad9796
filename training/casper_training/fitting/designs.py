"""Making the network of a preset: a new one, or the one that a stored card describes."""

from itertools import chain
from typing import Any

from casper.errors import BadInput
from casper.models.manifest import Card
from casper.models.terms import LIBRARY, Term
from casper_training.fitting.recipe import FastShape, PaperShape, UNetShape
from casper_training.legacy.networks import FirstNetwork, SecondNetwork
from casper_training.networks.fast import FastNetwork
from casper_training.networks.network import Network
from casper_training.networks.paper import PaperNetwork
from casper_training.networks.terms import CAUSES, TERMS_OF
from casper_training.networks.unet import UNet


def new_network(preset: str, shape: dict[str, Any]) -> Network:
    """Make an untrained network, which names the inputs that it reads."""
    if preset == "paper":
        return PaperNetwork(**shape)
    design, layers = _local_design(preset, shape)
    return FirstNetwork(*layers) if design is FirstNetwork else design(*layers, TERMS_OF, CAUSES)


def stored_network(card: Card, origin: object) -> Network:
    """Make the network that a card describes, with the inputs and the terms that it names, and no weights yet."""
    if card.preset == "paper":
        return PaperNetwork(**PaperShape.parse(card.network, origin).model_dump(), channels=card.channels)
    if card.preset == "unet":
        shape = UNetShape.parse(card.network, origin).model_dump()
    else:
        shape = FastShape.parse({"design": 1} | card.network, origin).for_data(0, 1).model_dump()
    design, layers = _local_design(card.preset, shape)
    if design is FirstNetwork:
        return FirstNetwork(*layers, card.channels)
    terms_of = {field: list(map(Term.named, names)) for field, names in card.terms.items()}
    causes = list(map(Term.named, card.error_weights))
    if unknown := [term.name for term in chain(*terms_of.values(), causes) if not LIBRARY.knows(term)]:
        raise BadInput(f"{origin}: this release does not know the term {unknown[0]}. Upgrade CASPER.")
    return design(*layers, terms_of, causes, card.channels)


def _local_design(preset: str, shape: dict[str, Any]) -> tuple[Any, tuple[int, float, float]]:
    """Find a local network's class, and the arguments that size its layers."""
    design = UNet if preset == "unet" else (FirstNetwork, SecondNetwork, FastNetwork)[shape["design"] - 1]
    return design, (shape["width"] or 8, shape["dropout"], shape["noise"])
