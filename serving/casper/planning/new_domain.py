"""A domain file and its picture, and how far the place lies from a model's training."""

import re
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from casper.errors import BadInput
from casper.files.atomic import new_file
from casper.files.netcdf import open_netcdf
from casper.geo.domain import Domain, check_size, save_domain
from casper.geo.grid import Grid
from casper.geo.landuse import URBAN, WATER
from casper.geo.layers import BUILT
from casper.geo.maps.build import build_domain
from casper.geo.maps.city import city_domain, grid_around
from casper.geo.maps.files import Files
from casper.geo.place import Location, find_place, parse_point
from casper.models.manifest import Card
from casper.planning.domain_map import draw_domain
from casper.reliability.geography import GeographicGap, geographic_gap

SPACING_M = (50, 10_000)
MAX_SIDE_M = 4_000_000


@dataclass(frozen=True)
class SavedDomain:
    domain: Domain
    path: Path
    picture: Path
    model: str | None
    gap: GeographicGap | None

    def to_json(self) -> dict[str, Any]:
        domain, grid = self.domain, self.domain.grid
        return {
            "name": domain.name,
            "path": str(self.path),
            "picture": str(self.picture),
            "centre": grid.centre,
            "rows": grid.rows,
            "columns": grid.columns,
            "spacing_m": grid.spacing_m[0],
            "elevation_m": [float(domain.orog.min()), float(domain.orog.max())],
            "water_share": float((domain.landuse == WATER).mean()),
            "urban_share": float((domain.landuse == URBAN).mean()),
            "model": self.model,
            "geographic_gap": self.gap and asdict(self.gap) | {"reasons": self.gap.reasons},
            "built_share": float(domain.layer(BUILT).mean()),
            "credit": domain.credit,
        }


def new_domain(
    name: str | None,
    where: str | Location,
    size: str,
    spacing_m: float,
    terrain: Files = (),
    land_cover: Files = (),
    legend: str = "",
    water: Files = (),
    built: Files = (),
) -> Domain:
    """Make the domain round a location or a city's name. With no map given, it comes from the cache or goes into it."""
    (place := find_place(where) if isinstance(where, str) else where).announce()
    grid = parse_grid(place, size, spacing_m)
    name = name or (place.name if isinstance(where, str) else grid.label)
    if terrain or land_cover or water or built:
        return build_domain(name, grid, terrain, land_cover, legend, water, built=built)
    return city_domain(replace(place, name=name), grid)


def parse_centre(centre: str) -> Location:
    if not (point := parse_point(centre, "--centre")):
        raise BadInput(f"--centre must be LAT,LON in degrees, not {centre!r}. --city takes a name.")
    return Location("", *point)


def parse_grid(place: Location, size: str, spacing_m: float) -> Grid:
    """Make the grid round a place, from a `size` of `N` or `ROWSxCOLUMNS`."""
    if not (sides := re.fullmatch(r"(\d{1,9})(?:x(\d{1,9}))?", size.strip().lower())):
        raise BadInput(f"--size must be a number of cells, or ROWSxCOLUMNS, not {size!r}.")
    rows, columns = int(sides[1]), int(sides[2] or sides[1])
    check_size(rows, columns, "--size")
    if not SPACING_M[0] <= spacing_m <= SPACING_M[1]:
        raise BadInput(f"--spacing is in metres, from {SPACING_M[0]} to {SPACING_M[1]}, not {spacing_m:g}.")
    if max(rows, columns) * spacing_m > MAX_SIDE_M:
        raise BadInput(f"--size: a side of the domain may be at most {MAX_SIDE_M // 1000} km long.")
    return grid_around(place, rows, columns, spacing_m)


def save_with_picture(domain: Domain, out: Path, card: Card | None) -> SavedDomain:
    path = domain_path(out, domain.name)
    gap = geographic_gap(domain, card.geography) if card else None
    with new_file(path) as staged, new_file(picture := path.with_suffix(".png")) as staged_picture:
        save_domain(domain, staged)
        draw_domain(domain, card, gap).savefig(staged_picture, format="png", dpi=110)
    return SavedDomain(domain, path, picture, card.name if card else None, gap)


def domain_path(out: Path, name: str) -> Path:
    """Choose the file to write, from a .nc file or a folder. Only an earlier domain file is ever replaced."""
    if not (path := out if out.suffix == ".nc" else out / f"{name}.nc").exists():
        return path
    with suppress(BadInput), open_netcdf(path) as file:
        if getattr(file, "casper_format", None) == "domain":
            return path
    raise BadInput(f"{path}: exists and is not a domain file, so it is not ours to replace. Choose another --out.")
