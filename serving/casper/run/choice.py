"""The one place where a model and a domain are chosen, for the command line, the API and the flows."""

from dataclasses import dataclass, replace
from pathlib import Path

from casper.console import log
from casper.errors import BadInput, CasperError
from casper.geo.domain import Domain
from casper.geo.locate import DEFAULT_DOMAIN, built_in_names, is_built_in_or_file, open_domain
from casper.models.baseline import Baseline
from casper.models.bundle import MANIFEST, PACKAGED, STARTER, Bundle
from casper.models.calibrated import Calibrated
from casper.models.downscaler import Downscaler
from casper.models.network import OnnxDownscaler
from casper.store.locate import find_bundle, open_store
from casper.store.promotion import promoted_bundle
from casper.store.store import Store


@dataclass(frozen=True)
class Choice:
    """`bundle` is None for the baseline."""

    bundle: Bundle | None
    domain: Domain

    def open(self, device: str, pooled: bool = True, local: bool = True) -> Downscaler:
        """Load the model, with or without its `pooled` calibration and its `local` one, which is a city's own."""
        model = self._parent(device)
        if bundle := self.bundle:
            for calibration in (pooled and bundle.manifest.pooled, local and bundle.manifest.calibration):
                model = Calibrated(model, calibration, bundle.manifest, bundle.sha256) if calibration else model
        return model

    def _parent(self, device: str) -> Downscaler:
        if self.bundle and self.bundle.manifest.has_graph:
            return OnnxDownscaler(self.bundle, device)
        if device == "cuda":
            raise CasperError("--device cuda was asked for, but the baseline runs on the CPU, not on CUDA.")
        return Baseline()


def choose(model: str | Path | None, domain: str | Path | Domain | None, store: Store | None = None) -> Choice:
    """Choose a model and a domain. With no `model`, the one promoted in `store` serves, or else the starter.

    With no `domain`, it is the one that the model is tied to, or else the default.
    """
    area = domain if domain is None or isinstance(domain, Domain) else find_domain(domain, model, store)
    name = area.name if area else DEFAULT_DOMAIN
    model = model or model_in_use(store, name)
    bundle = None if str(model) == "baseline" else find_bundle(model, name)
    if bundle and bundle.manifest.halo is None:
        own = bundle.domain()
        if area and area.grid.label != own.grid.label:
            raise BadInput(
                f"{model}: is tied to the grid of {own.name}, not that of {area.name}. "
                "`casper export --domain` makes a bundle for another grid."
            )
        area = area or own
    area = area or open_domain(DEFAULT_DOMAIN)
    if bundle and not _is_for_anywhere(bundle):
        _warn_if_elsewhere(bundle, area)
    return Choice(bundle, area)


def find_domain(name: str | Path, model: str | Path | None = None, store: Store | None = None) -> Domain:
    """Find a domain: a built-in one or a file; else a model's own, so an adapted one needs no file; else any place."""
    if is_built_in_or_file(name):
        return open_domain(name)
    from casper.geo.place import find_place, place_name

    if (plain := place_name(str(name))) in built_in_names():
        return open_domain(plain)
    if own := _own(plain, model, store):
        return replace(own, name=plain)
    from casper.geo.maps.city import city_domain

    (place := find_place(str(name))).announce()
    return city_domain(place)


def model_in_use(store: Store | None, domain: str) -> str | Path:
    return bundle.folder if store and (bundle := promoted_bundle(store, domain)) else "starter"


def _is_for_anywhere(bundle: Bundle) -> bool:
    """Whether it comes with CASPER, or learned several places and was then fitted to none."""
    card = bundle.manifest
    general = card.pooled or (len(card.hours) > 1 and not card.parent)
    return STARTER.parent in bundle.folder.parents or bool(general and not card.calibration)


def _warn_if_elsewhere(bundle: Bundle, area: Domain) -> None:
    own = bundle.domain()
    same_place = own.grid.cell(*area.grid.centre) or area.grid.cell(*own.grid.centre)
    if not same_place and area.grid.label not in bundle.manifest.hours:
        # A built-in name would give the built-in grid.
        ask = bundle.domain_file if own.name in built_in_names() else own.name
        log.warning(
            "The model %s was made for %s, and is run on %s. For its own place, give --domain %s.",
            *(bundle.manifest.name, own.name, area.name, ask),
        )


def _own(name: str, model: str | Path | None, store: Store | None) -> Domain | None:
    if store and (promoted := promoted_bundle(store, name)):
        return promoted.domain()
    if model is None or str(model) in (*PACKAGED, "baseline"):
        return None
    own = find_bundle(model, name).domain()
    # A store picks the bundle by that name; a single bundle must bear it.
    return own if own.name == name or not open_store(model).version(MANIFEST) else None
