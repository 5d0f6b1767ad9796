"""A bundle on disk, checked against its manifest."""

from dataclasses import dataclass
from pathlib import Path

from casper.errors import BadInput, listed
from casper.files.atomic import sha256_of
from casper.geo.domain import Domain
from casper.geo.layers import MAP_LAYERS
from casper.geo.locate import open_domain
from casper.inputs.column import WEATHER_INPUTS
from casper.inputs.static import STATIC_INPUTS
from casper.models.manifest import Channels, Manifest
from casper.variables import VARIABLES

PACKAGED = {name: Path(__file__).parents[1] / "data" / name for name in ("starter", "starter-wrf", "starter-unet")}
STARTER = PACKAGED["starter"]
MANIFEST = "manifest.json"
GRAPH = "model.onnx"
GRAPH_DATA = "model.onnx.data"
STAGES = GROUND_STAGE, SURFACE_STAGE, COLUMN_STAGE = ("ground.onnx", "surface.onnx", "column.onnx")
"""The graph of a `fast` or `unet` model again, in parts that a processor runs faster. A bundle may lack them."""
WEIGHTS = "weights.safetensors"
DOMAIN = "domain.nc"
REFERENCE = "reference.npz"
CITY = "calibration-domain.nc"
FILES = (MANIFEST, GRAPH, GRAPH_DATA, *STAGES, WEIGHTS, DOMAIN, REFERENCE, CITY)


@dataclass(frozen=True)
class Bundle:
    """`sha256` is the manifest's, and so covers every file."""

    folder: Path
    manifest: Manifest
    sha256: str

    @property
    def domain_file(self) -> Path:
        """The domain where it was calibrated, or else where it was trained."""
        return self.folder / (CITY if CITY in self.manifest.files else DOMAIN)

    def domain(self) -> Domain:
        return open_domain(self.domain_file)


def open_bundle(name: str | Path) -> Bundle:
    """Open a folder, or a packaged model by its name."""
    folder = PACKAGED.get(str(name), Path(name))
    path = folder / MANIFEST
    if not folder.exists():
        raise BadInput(f"{folder}: is not a bundle: there is no such folder. Give starter, or a model's folder.")
    if not path.is_file():
        raise BadInput(f"{folder}: is not a bundle: it has no {MANIFEST}. `casper export` makes one from a checkpoint.")
    manifest = Manifest.read(path)
    needed = {GRAPH, DOMAIN, REFERENCE} if manifest.has_graph else {DOMAIN}
    check_files(path, manifest.channels, manifest.files, needed)
    return Bundle(folder, manifest, sha256_of(path))


def check_channels(index: Path, channels: Channels) -> None:
    unknown = [
        *(name for name in channels.coarse if name not in WEATHER_INPUTS),
        *(name for name in channels.static if name not in STATIC_INPUTS and name not in MAP_LAYERS),
        *(name for name in channels.near_ground if name not in VARIABLES),
    ]
    if unknown:
        raise BadInput(
            f"{index}: lists channels that this release does not build: {listed(unknown, 5)}. Upgrade CASPER."
        )


def check_files(index: Path, channels: Channels, hashes: dict[str, str], needed: set[str]) -> None:
    """Check the files beside a manifest, or beside a checkpoint's index."""
    check_channels(index, channels)
    if missing := needed - hashes.keys():
        raise BadInput(f"{index}: gives no hash for {', '.join(sorted(missing))}.")
    for name, expected in hashes.items():
        if not (path := index.with_name(name)).is_file():
            raise BadInput(f"{path}: is listed in {index.name}, and is missing.")
        if sha256_of(path) != expected:
            raise BadInput(f"{path}: its SHA-256 hash does not match {index.name}. Fetch or make it again.")
