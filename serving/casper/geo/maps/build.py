"""Building a domain from maps of terrain and land cover."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from casper.console import log
from casper.errors import BadInput
from casper.geo.domain import Domain, check_name, check_size
from casper.geo.grid import Grid
from casper.geo.landuse import LEGENDS, NO_DATA, URBAN, URBAN_FROM, WATER, finished_built
from casper.geo.layers import BUILT
from casper.geo.maps.files import Files, open_rasters
from casper.geo.maps.resample import LandCover, cover_layer, share_layer, terrain_layer
from casper.geo.maps.world import COVER_CREDIT, TERRAIN_CREDIT, fetch_cover, fetch_terrain
from casper.variables import Array

MAX_FILLED_SHARE = 0.05
_GRASSLAND = 10
_HEIGHT_HINTS = ("elev", "height", "orog", "hgt", "topo", "dem", "surface_altitude", "geopotential")
_COVER_HINTS = ("class", "cover", "landuse", "lc_type1", "lcz")
_SHARE_HINTS = {"water": ("water",), "built-up": ("built", "imperv", "urb", "seal")}
_FETCHED = ("Copernicus DEM",), ("ESA WorldCover",)


def _with_water_levels(orog: Array, wet: Array, grid: Grid) -> Array:
    """Give water the height of its surface, not its bed. Water with no height lies as low as its lowest shore."""
    floor = _lowest_surface(orog, wet, grid)
    orog = np.where(wet, orog.clip(floor), np.where(np.isinf(orog), np.nan, orog))
    voids, count = ndimage.label(wet & np.isnan(orog))
    lowest_near = ndimage.minimum_filter(np.where(np.isnan(orog), np.inf, orog), 3)
    levels = np.array([np.nan, *ndimage.minimum(lowest_near, voids, range(1, count + 1))])
    return np.where(voids > 0, np.where(np.isfinite(levels), levels, np.nan)[voids].clip(floor), orog)


def _lowest_surface(orog: Array, wet: Array, grid: Grid) -> Array:
    """Find the lowest that each water surface can be: sea level, but for water in a hollow.

    Water is in a hollow if a quarter of the land behind its shore is below sea level too. There, a flat floor is the
    water's surface. Any other is its bed, and the surface is as low as the shore.
    """
    floor, land = np.zeros_like(orog), ~wet & np.isfinite(orog)
    bodies, _ = ndimage.label(wet, np.ones((3, 3)))
    # Blurring lets the sea floor pull the shore itself down, so the land further back decides.
    back = math.ceil(1000 / min(grid.spacing_m) - 0.2)
    boxes = ndimage.find_objects(bodies)
    for number in np.unique(bodies[wet & ~(orog >= 0)]):
        near = tuple(slice(max(part.start - 3 * back, 0), part.stop + 3 * back) for part in boxes[number - 1])
        body, heights = bodies[near] == number, orog[near]
        away = np.where(land[near], ndimage.distance_transform_cdt(~body), np.inf)
        shore, behind = heights[away <= back], heights[(away > back) & (away <= 3 * back)]
        if shore.size and np.mean((behind if behind.size else shore) < -1) >= 0.25:
            bed = heights[body & ~np.isnan(heights)]
            flat = bed.size and np.mean(bed < bed.min() + 1) >= 0.25
            floor[near][body] = bed.min() if flat else min(np.percentile(shore, 10), 0)
    return floor


def build_domain(
    name: str,
    grid: Grid,
    terrain: Files,
    land_cover: Files,
    legend: str,
    water: Files = (),
    credit: str = "",
    built: Files = (),
) -> Domain:
    """Build a domain from map files. Terrain or land cover that is not given is fetched.

    Where `water` has values, it alone decides which cells are water. `built` overrides the land cover's fraction.
    """
    check_name(name, "--name")
    check_size(*grid.shape, "--size")
    if land_cover and legend not in LEGENDS:
        raise BadInput(f"--legend must be one of {', '.join(LEGENDS)}, not {legend!r}.")
    wet, share = (
        _share(files, grid, what) if files else None for files, what in ((water, "water"), (built, "built-up"))
    )
    with open_rasters(land_cover, _COVER_HINTS) as classes, open_rasters(terrain, _HEIGHT_HINTS) as heights:
        cover = cover_layer(classes, legend, grid) if classes else fetch_cover(grid)
        orog = terrain_layer(heights, grid) if heights else np.nan_to_num(fetch_terrain(grid), neginf=-np.inf)
    names = _names((*terrain, *land_cover, *water, *built))
    credits = [TERRAIN_CREDIT] * (not terrain) + [COVER_CREDIT] * (not land_cover)
    credits += [f"{'Other maps' if credits else 'Terrain and land cover'} from {names}."] * bool(names)
    origins = terrain or _FETCHED[0], land_cover or _FETCHED[1]
    domain = assemble(name, grid, orog, cover, credit or " ".join(credits), wet, origins)
    if share is None:
        return domain
    landuse = np.where((share >= URBAN_FROM) & (domain.landuse != WATER), np.uint8(URBAN), domain.landuse)
    return _with_share(replace(domain, landuse=landuse), share)


def assemble(
    name: str,
    grid: Grid,
    orog: Array,
    cover: LandCover,
    credit: str,
    wet: Array | None = None,
    origins: tuple[Files, Files] = _FETCHED,
) -> Domain:
    """Make the layers agree, and fill their gaps. `origins` name the terrain and the land cover in errors."""
    # Maps of the land leave the open sea blank.
    landuse = np.where((cover.landuse == NO_DATA) & cover.on_map & ~(orog > 0.5), np.uint8(WATER), cover.landuse)
    if wet is not None:
        landuse = _with_shoreline(landuse, wet)
    landuse = _filled(landuse, landuse == NO_DATA, "land cover", origins[1])
    if np.isnan(orog).all():
        raise BadInput(f"{origins[0][0]}: does not cover the domain: it has no height there.")
    orog = _with_water_levels(orog, landuse == WATER, grid)
    orog = _filled(orog, ~np.isfinite(orog), "height", origins[0])
    built = finished_built(np.where(landuse == cover.landuse, cover.built, np.nan), landuse)
    rounded = (np.round(orog * 4) / 4).astype(np.float32)
    return Domain(name, grid, rounded, landuse, credit, {BUILT: built}).checked(origins[0][0])


def with_built(domain: Domain, files: Files) -> Domain:
    """Replace a domain's built-up fraction with that of a map, and keep its land use."""
    credit = f"{domain.credit} Built-up fraction from {_names(files)}.".lstrip()
    return _with_share(replace(domain, credit=credit), _share(files, domain.grid, "built-up"))


def _share(files: Files, grid: Grid, what: str) -> Array:
    with open_rasters(files, _SHARE_HINTS[what]) as rasters:
        return share_layer(rasters, grid, what)


def _with_share(domain: Domain, share: Array) -> Domain:
    if (gaps := np.isnan(share) & (domain.landuse != WATER)).any():
        log.info("--built has no value in %d cells of land, where the land cover tells the fraction.", gaps.sum())
    built = finished_built(np.where(gaps, domain.layer(BUILT), share), domain.landuse)
    return replace(domain, layers={**domain.layers, BUILT: built})


def _names(files: Files) -> str:
    return ", ".join(dict.fromkeys(Path(file).name for file in files))


def _with_shoreline(landuse: Array, share: Array) -> Array:
    """Redraw the shore from a water fraction. A cell that is no longer water gets the nearest class of land."""
    land = ~np.isin(landuse, (WATER, NO_DATA))
    nearest = _nearest(landuse, ~land) if land.any() else _GRASSLAND
    return np.where(share >= 0.5, WATER, np.where((share < 0.5) & (landuse == WATER), nearest, landuse)).astype("u1")


def _filled(values: Array, gaps: Array, what: str, files: Files) -> Array:
    if gaps.mean() > MAX_FILLED_SHARE:
        raise BadInput(
            f"{', '.join(map(str, files))}: does not cover the domain: {gaps.mean():.0%} of its cells have no {what}, "
            f"and at most {MAX_FILLED_SHARE:.0%} are filled in. Add tiles, or choose a smaller --size."
        )
    if gaps.any():
        log.warning("%d cells have no %s, and take that of the nearest cell.", gaps.sum(), what)
    return _nearest(values, gaps)


def _nearest(values: Array, gaps: Array) -> Array:
    return values[tuple(ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True))]
