"""What `casper doctor` checks. A server is contacted only if it is named."""

import os
import platform
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Literal

from casper import __version__
from casper.cores import usable_cores
from casper.dates import DAY, stamp
from casper.errors import BadInput, CasperError
from casper.files.cache import cache_folder
from casper.geo.domain import Domain
from casper.geo.locate import DEFAULT_DOMAIN
from casper.models.network import OnnxDownscaler, cuda_graph
from casper.models.runtime import DEVICES
from casper.run.choice import find_domain
from casper.run.libraries import TRIALS, broken_libraries
from casper.sources.locate import open_source, source_name
from casper.store.locate import find_bundle, open_store

Status = Literal["ok", "warning", "failed", "skipped"]
Finding = tuple[Status, str]
RUNTIMES = ("onnxruntime", "onnxruntime-gpu")
_LIBRARIES = ("numpy", "netCDF4", "h5py", "pyproj", "rasterio", "boto3", "torch", "prefect")
_LOW_SPACE_GB = 2


@dataclass(frozen=True)
class Check:
    name: str
    status: Status
    detail: str


def run_checks(model: str, domain: str | None, device: str, sources: Sequence[str], out: str | None) -> Iterator[Check]:
    if device not in DEVICES:
        raise BadInput(f"--device must be one of {', '.join(DEVICES)}, not {device!r}.")
    area = find_domain(domain or DEFAULT_DOMAIN, model)
    # The baseline has no graph to try CUDA with.
    yield _check("versions", _versions)
    yield _check("libraries", _libraries)
    yield _check("onnxruntime", _runtime)
    yield _check("cuda", partial(_cuda, model, area, device))
    yield _check("model", partial(_replay, model, area, device))
    yield _check("eccodes", _eccodes)
    yield _check("cache", _cache)
    for source in sources:
        yield _check("source", partial(_source, source, area))
    if not sources:
        yield Check("source", "skipped", "no forcing server was contacted; --online checks NARR and GFS, --source any")
    yield _check("store", partial(_store, out)) if out else Check("store", "skipped", "--out names one to check")


def _check(name: str, examine: Callable[[], Finding]) -> Check:
    try:
        return Check(name, *examine())
    except CasperError as error:
        return Check(name, "failed", str(error))
    except Exception as error:  # A broken installation can raise anything, and naming it is the job.
        return Check(name, "failed", f"{type(error).__name__}: {error}")


def _installed(names: Sequence[str]) -> list[str]:
    found = (next(iter(metadata.distributions(name=name)), None) for name in names)
    return [f"{name} {package.version}" for name, package in zip(names, found, strict=True) if package]


def _versions() -> Finding:
    system = f"Python {platform.python_version()} on {platform.system()} {platform.machine()}, {usable_cores()} CPU"
    return "ok", f"casper {__version__}, {system}; {', '.join(_installed(_LIBRARIES))}"


def _libraries() -> Finding:
    if broken := broken_libraries():
        return "failed", f"these do not work: {'; '.join(broken)}"
    return "ok", f"these load and work: {', '.join(dict.fromkeys(name.partition('.')[0] for name in TRIALS))}"


def _runtime() -> Finding:
    installed = _installed(RUNTIMES)
    if len(installed) > 1:
        return "failed", (
            f"{' and '.join(installed)} are both installed, and overwrite each other. "
            f"Run `pip uninstall {' '.join(RUNTIMES)}`, then install one."
        )
    return ("ok", installed[0]) if installed else ("failed", f"neither {' nor '.join(RUNTIMES)} is installed")


def _cuda(model: str, area: Domain, device: str) -> Finding:
    if device == "cpu":
        return "skipped", "--device is cpu"
    bundle = None if model == "baseline" else find_bundle(model, area.name)
    try:
        cuda_graph(bundle if bundle and bundle.manifest.has_graph else find_bundle("starter"))
    except BadInput:
        raise
    except CasperError as error:
        return "failed" if device == "cuda" else "warning", f"the session is not on CUDA: {str(error).rstrip('.')}."
    return "ok", "the session is on CUDA"


def _replay(model: str, area: Domain, device: str) -> Finding:
    if model == "baseline":
        return "skipped", "the baseline has no reference to replay"
    if not (bundle := find_bundle(model, area.name)).manifest.has_graph:
        return "ok", f"{bundle.manifest.name} has no graph to replay, and its files match their hashes"
    downscaler = OnnxDownscaler(bundle, device)
    difference, tolerance = downscaler.replay_reference(), bundle.manifest.tolerance
    return "ok" if difference <= tolerance else "failed", (
        f"{downscaler.info.name} on {downscaler.info.device} differs from its reference by {difference:.2g}, "
        f"against a tolerance of {tolerance:.2g}"
    )


def _eccodes() -> Finding:
    import eccodes

    eccodes.codes_release(eccodes.codes_grib_new_from_samples("GRIB2"))
    return "ok", f"ecCodes {eccodes.codes_get_api_version()} loads a GRIB message"


def _cache() -> Finding:
    folder = cache_folder()
    used_gb = sum(path.lstat().st_size for path in folder.rglob("*") if path.is_file()) / 1e9
    status, room = _room(folder)
    return status, f"{room}, and {used_gb:.2f} GB in it"


def _room(folder: Path) -> Finding:
    with tempfile.TemporaryFile(dir=folder) as file:
        os.write(file.fileno(), b"casper")
    free_gb = shutil.disk_usage(folder).free / 1e9
    return "ok" if free_gb > _LOW_SPACE_GB else "warning", f"{folder} can be written to, with {free_gb:.1f} GB free"


def _source(name: str, area: Domain) -> Finding:
    source = open_source(name, fail_fast=True)
    if (newest := (with_levels := source.newest()) or source.newest("surface")) is None:
        return "failed", f"{source_name(name)}: holds no complete hour"
    source.read([newest], area.grid, variable_set="screen")
    days = (datetime.now(UTC).replace(tzinfo=None) - newest) / DAY
    age = f"{abs(days):.0f} days {'ago' if days > 0 else 'ahead'}"
    found = f"{source_name(name)}: its newest hour is {stamp(newest)}, {age}; read its 2 m fields for {area.name}"
    if with_levels:
        return "ok", found
    return "warning", f"{found}. It serves only with --surface-only: {source.why_missing(newest)}"


def _store(name: str) -> Finding:
    store = open_store(name)
    if "://" in name:
        store.keys("casper-doctor/")
        return "ok", f"{store.url('')} can be listed; writing was not tried"
    path = Path(name).absolute()
    return _room(next(folder for folder in (path, *path.parents) if folder.exists()))
