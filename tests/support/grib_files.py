"""Synthetic GRIB made with ecCodes: NARR's edition 1, a GFS bucket with its indexes, and a small box in any form."""

from datetime import timedelta
from functools import cache

import eccodes
import numpy as np

LEVELS_HPA = (1000, 850, 500, 100)
# name -> edition 1 parameter, edition 2 discipline-category-number
_CODES = {
    "TMP": (11, (0, 0, 0)),
    "DPT": (17, (0, 0, 6)),
    "SPFH": (51, (0, 1, 0)),
    "RH": (52, (0, 1, 1)),
    "UGRD": (33, (0, 2, 2)),
    "VGRD": (34, (0, 2, 3)),
    "PRES": (1, (0, 3, 0)),
    "HGT": (7, (0, 3, 5)),
    "LAND": (81, (2, 0, 0)),
    "DSWRF": (204, (0, 4, 192)),
}
_NARR = {
    **{"centre": 7, "generatingProcessIdentifier": 140, "gridType": "lambert", "Nx": 349, "Ny": 277},
    **{"latitudeOfFirstGridPoint": 1000, "longitudeOfFirstGridPoint": -145500, "LoV": -107000},
    **{"DxInMetres": 32463, "DyInMetres": 32463, "Latin1": 50000, "Latin2": 50000, "jScansPositively": 1},
}
_GFS = {
    **{"centre": 7, "generatingProcessIdentifier": 96, "Ni": 144, "Nj": 73},
    **{"latitudeOfFirstGridPointInDegrees": 90, "latitudeOfLastGridPointInDegrees": -90},
    **{"longitudeOfFirstGridPointInDegrees": 0, "longitudeOfLastGridPointInDegrees": 357.5},
    **{"iDirectionIncrementInDegrees": 2.5, "jDirectionIncrementInDegrees": 2.5},
}
_ERA5_SCREEN = {
    **{"centre": 98, "setLocalDefinition": 1, "marsClass": "ea", "marsType": "an", "marsStream": "oper"},
    **{"table2Version": 128, "indicatorOfParameter": 167, "indicatorOfTypeOfLevel": 1, "level": 0},
}


def plain_weather(tas=290.0):
    """(name, level) -> value, with levels written as in an index. The wind is 10 m/s along x."""
    upper = {"SPFH": lambda p: 2e-9 * p**2, "TMP": lambda p: 205 + p / 12.5, "UGRD": lambda _: 10, "VGRD": lambda _: 0}
    return {
        **{(name, f"{hpa} mb"): value(hpa) for hpa in LEVELS_HPA for name, value in upper.items()},
        **{(name, "surface"): v for name, v in (("PRES", 100_500), ("HGT", 50), ("TMP", tas + 1), ("LAND", 1))},
        **{(name, "2 m above ground"): v for name, v in (("TMP", tas), ("SPFH", 0.007), ("DPT", 281.9), ("RH", 59))},
        **{(name, "10 m above ground"): v for name, v in (("UGRD", 10), ("VGRD", 0))},
    }


def narr_message(name, level, values, time, grid_relative=False):
    kind, height = _level(level)
    keys = {"table2Version": 131, "indicatorOfParameter": _CODES[name][0], "uvRelativeToGrid": int(grid_relative)}
    keys |= {"indicatorOfTypeOfLevel": (100, 105, 1)[kind], "level": height}
    return _message("GRIB1", keys | _when(time), np.broadcast_to(values, (277, 349)))


def gfs_message(name, level, values, cycle, lead, **more):
    kind, height = _level(level)
    keys = parameter(*_CODES[name][1]) | surface((100, 103, 1)[kind], height * (100 if kind == 0 else 1))
    keys |= {"forecastTime": lead}
    return _message("GRIB2", keys | _when(cycle) | more, np.broadcast_to(values, (73, 144)))


def over_time(statistic, first, last):
    """The keys of a mean (0) or a sum (1) between two leads, in hours."""
    keys = {"productDefinitionTemplateNumber": 8, "typeOfStatisticalProcessing": statistic}
    return keys | {"forecastTime": first, "indicatorOfUnitForTimeRange": 1, "lengthOfTimeRange": last - first}


def box_message(edition=2, values=280.0, shape=(8, 10), **keys):
    """2 m temperature round Montreal, a degree apart, from 49 N 78 W. `values` are in the order of the message.

    `keys` are set last, in their order, and may make it any other field.
    """
    rows, columns = shape
    handle = eccodes.codes_grib_new_from_samples(f"GRIB{edition}")
    own = {"Ni": columns, "Nj": rows, "dataDate": 20110115, "dataTime": 1200, **corners(49, 282, 42, 291)}
    own |= {"iDirectionIncrementInDegrees": 9 / (columns - 1), "jDirectionIncrementInDegrees": 7 / (rows - 1)}
    own |= _ERA5_SCREEN if edition == 1 else {"centre": 7, "generatingProcessIdentifier": 96, **surface(103, 2)}
    packing = keys.pop("packingType", None)
    for key, value in [*own.items(), *keys.items(), ("bitsPerValue", 16)]:
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_values(handle, flat := np.broadcast_to(np.ravel(values), rows * columns).astype(float))
    if packing:
        eccodes.codes_set(handle, "packingType", packing)
        eccodes.codes_set(handle, "bitsPerValue", 16)
        eccodes.codes_set_values(handle, flat)
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message


def corners(*degrees):
    keys = (f"{axis}Of{end}GridPointInDegrees" for end in ("First", "Last") for axis in ("latitude", "longitude"))
    return dict(zip(keys, degrees, strict=True))


def surface(kind, value=0, factor=0, which="First"):
    keys = (f"{key}Of{which}FixedSurface" for key in ("type", "scaleFactor", "scaledValue"))
    return dict(zip(keys, (kind, factor, value), strict=True))


def parameter(*code):
    return dict(zip(("discipline", "parameterCategory", "parameterNumber"), code, strict=True))


def in_one_message(first, second):
    """As NCEP packs U and V: the second field repeats sections 4 to 7."""
    position = 16
    while second[position + 4] != 4:
        position += int.from_bytes(second[position : position + 4], "big")
    body = first[16:-4] + second[position:]
    return first[:8] + (len(body) + 16).to_bytes(8, "big") + body


def gfs_path(folder, cycle, lead):
    return folder / f"gfs.{cycle:%Y%m%d}/{cycle:%H}/atmos/gfs.t{cycle:%H}z.pgrb2.0p25.f{lead:03}"


def gfs_template(root):
    return root + "/gfs.{cycle:%Y%m%d}/{cycle:%H}/atmos/gfs.t{cycle:%H}z.pgrb2.0p25.f{lead:03}"


def write_gfs(folder, cycle, leads, tas=290.0, sunlight=None):
    """On 2.5 degrees. The 2 m temperature is `tas` plus lead / 10. No run needs the first two records.

    `sunlight` gives the mean between two times. GFS starts its means afresh every six hours, and has none at lead 0.
    """
    noise = np.random.default_rng(0).normal(5000, 100, (73, 144))
    for lead in leads:
        fields = {("HGT", "500 mb"): noise, ("TMP", "50 mb"): noise} | plain_weather(tas + lead / 10)
        content, lines = b"", []
        for (name, level), values in fields.items():
            step = f"{lead} hour fcst" if lead else "anl"
            lines.append(f"{len(lines) + 1}:{len(content)}:d={cycle:%Y%m%d%H}:{name}:{level}:{step}:")
            content += gfs_message(name, level, values, cycle, lead)
        if sunlight and lead:
            first = (lead - 1) // 6 * 6
            step, mean = f"{first}-{lead} hour ave fcst", sunlight(*(cycle + timedelta(hours=h) for h in (first, lead)))
            lines.append(f"{len(lines) + 1}:{len(content)}:d={cycle:%Y%m%d%H}:DSWRF:surface:{step}:")
            content += gfs_message("DSWRF", "surface", mean, cycle, first, **over_time(0, first, lead))
        (path := gfs_path(folder, cycle, lead)).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        path.with_name(f"{path.name}.idx").write_text("\n".join(lines) + "\n")


def _level(level):
    return (2, 0) if level == "surface" else (0 if level.endswith("mb") else 1, int(level.split()[0]))


def _when(time):
    return {"dataDate": int(f"{time:%Y%m%d}"), "dataTime": 100 * time.hour + time.minute}


@cache
def _blank(sample):
    handle = eccodes.codes_grib_new_from_samples(sample)
    for key, value in (_NARR if sample == "GRIB1" else _GFS).items():
        eccodes.codes_set(handle, key, value)
    return handle


def _message(sample, keys, values):
    handle = eccodes.codes_clone(_blank(sample))
    masked = {"bitmapPresent": 1, "missingValue": 1e20} if np.isnan(values).any() else {}
    for key, value in (keys | masked | {"bitsPerValue": 16}).items():
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_values(handle, np.nan_to_num(values.astype(float), nan=1e20).ravel())
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message
