"""A bundle on disk, checked against its manifest."""

from dataclasses import dataclass
from pathlib import Path

from casper.errors import BadInput
from casper.files.atomic import sha256_of
from casper.geo.domain import Domain
from casper.geo.locate import open_domain
from casper.inputs.column import COARSE, PLAIN_COARSE
from casper.inputs.static import PLAIN_STATIC, STATIC
from casper.models.manifest import Channels, Manifest
from casper.variables import FIELDS, NEAR_GROUND

STARTER = Path(__file__).parents[1] / "data" / "starter"
MANIFEST = "manifest.json"
GRAPH = "model.onnx"
GRAPH_DATA = "model.onnx.data"
STAGES = GROUND_STAGE, SURFACE_STAGE, COLUMN_STAGE = ("ground.onnx", "surface.onnx", "column.onnx")
"""The graph of a `fast` model again, in parts that a processor runs faster. A bundle may lack them."""
WEIGHTS = "weights.safetensors"
DOMAIN = "domain.nc"
REFERENCE = "reference.npz"
CITY = "calibration-domain.nc"
FILES = (MANIFEST, GRAPH, GRAPH_DATA, *STAGES, WEIGHTS, DOMAIN, REFERENCE, CITY)
PLAIN_CHANNELS = Channels(coarse=list(PLAIN_COARSE), static=list(PLAIN_STATIC), fields=list(FIELDS))
"""Those of the `paper` preset, and of every model and dataset of format version 1."""
CHANNELS = Channels(coarse=list(COARSE), static=list(STATIC), fields=[*FIELDS, *NEAR_GROUND])


@dataclass(frozen=True)
class Bundle:
    """`sha256` is the manifest's, and so covers every file."""

    folder: Path
    manifest: Manifest
    sha256: str

    def domain(self) -> Domain:
        """Where it was calibrated, or else where it was trained."""
        return open_domain(self.folder / (CITY if CITY in self.manifest.files else DOMAIN))


def open_bundle(name: str | Path) -> Bundle:
    """A folder, or `starter`."""
    folder = STARTER if str(name) == "starter" else Path(name)
    path = folder / MANIFEST
    if not folder.exists():
        raise BadInput(f"{folder}: is not a bundle: there is no such folder. Give starter, or a model's folder.")
    if not path.is_file():
        raise BadInput(f"{folder}: is not a bundle: it has no {MANIFEST}. `casper export` makes one from a checkpoint.")
    manifest = Manifest.read(path)
    needed = {DOMAIN, REFERENCE} if manifest.preset == "baseline" else {GRAPH, DOMAIN, REFERENCE}
    check_files(path, manifest.channels, manifest.files, needed)
    return Bundle(folder, manifest, sha256_of(path))


def check_channels(index: Path, channels: Channels) -> None:
    if channels not in (CHANNELS, PLAIN_CHANNELS):
        raise BadInput(f"{index}: lists channels that this release does not build. Upgrade CASPER.")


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
