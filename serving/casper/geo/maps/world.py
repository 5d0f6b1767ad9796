"""Copernicus DEM and ESA WorldCover, of which only the windows and overviews under a grid are fetched."""

import math
from collections.abc import Callable
from contextlib import ExitStack, suppress
from itertools import product
from typing import TypeVar

from casper.errors import BadInput, CasperError
from casper.files import config
from casper.geo.grid import Grid
from casper.geo.landuse import WATER
from casper.geo.maps.raster import Raster
from casper.geo.maps.remote import open_remote
from casper.geo.maps.resample import LandCover, cover_layer, terrain_layer
from casper.geo.projection import wrap_degrees
from casper.variables import Array
from casper.web.client import Absent, Client
from casper.web.servers import Address, RetryPolicy, extended, shown

TERRAIN_CREDIT = (
    "Height produced using Copernicus WorldDEM-90 © DLR e.V. 2010-2014 and © Airbus Defence and Space GmbH 2014-2018, "
    "provided under COPERNICUS by the European Union and ESA; all rights reserved. The organisations in charge of the "
    "Copernicus programme by law or by delegation do not incur any liability for any use of the Copernicus WorldDEM-90."
)
COVER_CREDIT = (
    "Land cover © ESA WorldCover project 2021 / Contains modified Copernicus Sentinel data (2021) processed by "
    "ESA WorldCover consortium (CC BY 4.0)."
)
MAX_SQUARE_DEGREES = 200
# The fewest pixels along a cell's side. WorldCover's overviews keep the commonest class, and so lose scattered roofs.
_TERRAIN_PIXELS, _COVER_PIXELS = 5, 24
# Copernicus's pixels are centred on whole degrees, so its tiles lie half a pixel off them.
_MARGIN_DEGREES = 0.002
Layer = TypeVar("Layer")


class MapSettings(RetryPolicy):
    """The `[maps]` section: the roots of the two buckets, under which the keys are the producers' own."""

    terrain_url: Address = "https://copernicus-dem-90m.s3.amazonaws.com"
    cover_url: Address = "https://esa-worldcover.s3.eu-central-1.amazonaws.com"


def fetch_terrain(grid: Grid) -> Array:
    """Fetch heights in metres, with NaN where there is no tile: the sea has none."""
    names = [f"Copernicus_DSM_COG_30_{lat}_00_{lon}_00_DEM" for lat, lon in tile_corners(grid, 1)]
    keys, label = [f"{name}/{name}.tif" for name in names], "Fetching terrain"
    return _read("terrain_url", keys, grid, _TERRAIN_PIXELS, lambda tiles: terrain_layer(tiles, grid, label))


def fetch_cover(grid: Grid) -> LandCover:
    """Fetch land cover. The open sea has no tile, or no value."""
    keys = [f"v200/2021/map/ESA_WorldCover_10m_2021_v200_{lat}{lon}_Map.tif" for lat, lon in tile_corners(grid, 3)]

    def layer(tiles: list[Raster]) -> LandCover:
        return cover_layer(tiles, "worldcover", grid, WATER, "Fetching land cover")

    return _read("cover_url", keys, grid, _COVER_PIXELS, layer)


def tile_corners(grid: Grid, degrees: int) -> list[tuple[str, str]]:
    """The south-west corners of the tiles under a grid, as in ("S03", "W075")."""
    south, north, west, east = grid.extent()
    if not (north - south) * (east - west) <= MAX_SQUARE_DEGREES:
        raise BadInput(
            f"Maps are fetched for at most {MAX_SQUARE_DEGREES} square degrees. "
            "Choose a smaller --size, or give --terrain and --land-cover."
        )

    def starts(low: float, high: float) -> range:
        first = math.floor((low - _MARGIN_DEGREES) / degrees) * degrees
        return range(first, math.ceil(high + _MARGIN_DEGREES), degrees)

    corners = product(starts(south, north), map(wrap_degrees, starts(west, east)))
    return [(f"{'NS'[south < 0]}{abs(south):02}", f"{'EW'[west < 0]}{abs(west):03}") for south, west in corners]


def _read(setting: str, keys: list[str], grid: Grid, pixels: int, layer: Callable[[list[Raster]], Layer]) -> Layer:
    """Make a layer of the tiles that exist, and start again if their bytes came damaged. Only a 404 means no tile."""
    settings = config.section("maps", MapSettings)
    client, root = Client(settings), getattr(settings, setting)

    def attempt() -> Layer:
        with ExitStack() as stack:
            tiles = []
            for key in keys:
                with suppress(Absent):
                    tiles.append(stack.enter_context(open_remote(client, extended(root, f"/{key}"), grid, pixels)))
            if not tiles:
                raise BadInput(
                    f"{shown(root)}: has no tile around {'{:.2f}, {:.2f}'.format(*grid.centre)}. "
                    f"Either that is open sea (is it LAT,LON, in that order?), or [maps] {setting} is wrong."
                )
            return layer(tiles)

    try:
        return client.retry(attempt)
    except BadInput:
        raise
    except CasperError as error:
        raise CasperError(
            f"The place's maps could not be fetched. {error} `casper domain` also takes maps of your own."
        ) from None
