"""Which of a file's variables is which field: by the names of ECMWF, ARCO and CMIP, or else by `standard_name`."""

import re
from typing import NamedTuple

import xarray as xr

from casper.sources.cf.files import text


class KnownField(NamedTuple):
    """How to recognise a field: by `names`, or by `standard_names` with pressure levels or `height_m` above ground."""

    meaning: str
    quantity: str
    names: str
    standard_names: str
    height_m: float = 0


KNOWN_FIELDS = {
    "tas": KnownField(
        "2 m temperature", "temperature", "t2m 2t 2m_temperature tas temperature_2m", "air_temperature", 2
    ),
    "tdps": KnownField(
        "2 m dew point",
        "temperature",
        "d2m 2d 2m_dewpoint_temperature tdps dew_point_temperature_2m t2mdew",
        "dew_point_temperature",
        2,
    ),
    "huss": KnownField("2 m specific humidity", "specific humidity", "huss sh2 2sh qv2m", "specific_humidity", 2),
    "hurs": KnownField(
        "2 m relative humidity", "relative humidity", "hurs r2 2r rh2m relative_humidity_2m", "relative_humidity", 2
    ),
    "uas": KnownField("10 m U wind", "speed", "u10 10u 10m_u_component_of_wind uas u10m", "eastward_wind x_wind", 10),
    "vas": KnownField("10 m V wind", "speed", "v10 10v 10m_v_component_of_wind vas v10m", "northward_wind y_wind", 10),
    "ts": KnownField("skin temperature", "temperature", "skt skin_temperature ts", "surface_temperature"),
    "ps": KnownField("surface pressure", "pressure", "sp surface_pressure ps", "surface_air_pressure"),
    "psl": KnownField(
        "sea-level pressure",
        "pressure",
        "msl mean_sea_level_pressure psl prmsl slp",
        "air_pressure_at_mean_sea_level air_pressure_at_sea_level",
    ),
    "orog": KnownField(
        "terrain height", "height", "orog geopotential_at_surface phis", "surface_altitude surface_geopotential"
    ),
    "land": KnownField("land mask", "fraction", "lsm land_sea_mask sftlf", "land_binary_mask land_area_fraction"),
    "rsds": KnownField(
        "sunlight",
        "sunlight",
        "ssrd surface_solar_radiation_downwards msdwswrf avg_sdswrf rsds dswrf sdswrf swgdn",
        "surface_downwelling_shortwave_flux_in_air surface_downwelling_shortwave_flux "
        "integral_wrt_time_of_surface_downwelling_shortwave_flux_in_air",
    ),
    "ta": KnownField("temperature", "temperature", "t ta temperature", "air_temperature"),
    "hus": KnownField("specific humidity", "specific humidity", "q hus specific_humidity", "specific_humidity"),
    "hur": KnownField("relative humidity", "relative humidity", "r hur relative_humidity", "relative_humidity"),
    "ua": KnownField("U wind", "speed", "u ua u_component_of_wind", "eastward_wind x_wind"),
    "va": KnownField("V wind", "speed", "v va v_component_of_wind", "northward_wind y_wind"),
}
ALOFT = ("ta", "hus", "hur", "ua", "va")
GEOPOTENTIAL = ("z", "geopotential")
"""ECMWF's name for both the terrain and the height of a pressure level."""
_AT_GROUND = tuple(name for name in KNOWN_FIELDS if name not in ALOFT)


def named_field(name: str) -> str | None:
    return next((key for key, field in KNOWN_FIELDS.items() if name.lower() in field.names.split()), None)


def field_of(name: str, variable: xr.Variable, on_pressure: bool, heights_m: list[float]) -> str | None:
    """Find which field a variable is, if any.

    `on_pressure` and `heights_m` are what its coordinates say of its place.
    """
    named, standard = named_field(name), text(variable, "standard_name").replace("grid_eastward", "x")
    standard = standard.replace("grid_northward", "y")
    level_type = text(variable, "GRIB_typeOfLevel")
    if named == "rsds" and level_type not in ("", "surface"):  # NCEP's name also serves at the top of the atmosphere.
        return None
    if named in _AT_GROUND:
        return named
    if level_type == "surface":
        on_pressure, heights_m = False, []
    if name.lower() in GEOPOTENTIAL:
        is_terrain = not on_pressure and level_type in ("", "surface") and standard != "geopotential_height"
        return "orog" if is_terrain else None
    if named == "ta" and level_type == "surface":
        return "ts"
    if re.search(r"(?i)max|min(?!g)|^m[xn]2t|anom", f"{name} {text(variable, 'long_name')}"):
        return None
    standard = KNOWN_FIELDS[named].standard_names.split()[0] if named else standard
    matching = [key for key, field in KNOWN_FIELDS.items() if standard in field.standard_names.split()]
    if on_pressure and (aloft := [key for key in matching if key in ALOFT]):
        return aloft[0]
    if (key := next((key for key in matching if key in _AT_GROUND), None)) is None or not KNOWN_FIELDS[key].height_m:
        return key
    height_m = KNOWN_FIELDS[key].height_m
    if heights_m:
        return key if any(is_at(height_m, given) for given in heights_m) else None
    # One pressure level from the old CDS has no level coordinate, so `air_temperature` alone proves nothing.
    said = rf"(?i)(?<![\d.]){height_m:g}[ _-]?m(et(er|re)s?)?(?![a-z])|near.surface|screen"
    return key if re.search(said, f"{name} {text(variable, 'long_name')}") and not on_pressure else None


def is_at(height_m: float, given_m: float) -> bool:
    """Whether a height is the wanted one, to within half a metre: some models have their screen at 1.5 m."""
    return abs(given_m - height_m) <= 0.5
