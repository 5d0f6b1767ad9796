"""Synthetic weather in the forms that ERA5 comes in: new and old CDS NetCDF, CDS GRIB, and the ARCO store."""

import json
from datetime import datetime, timedelta

import eccodes
import numcodecs
import numpy as np
import xarray as xr

START = datetime(2010, 7, 5)
LEVELS_HPA = (1000, 925, 850, 700, 500, 300, 200, 100)
# CDS name -> units, ARCO's name, parameter of GRIB table 128
SURFACE = {
    "t2m": ("K", "2m_temperature", 167),
    "d2m": ("K", "2m_dewpoint_temperature", 168),
    "u10": ("m s**-1", "10m_u_component_of_wind", 165),
    "v10": ("m s**-1", "10m_v_component_of_wind", 166),
    "sp": ("Pa", "surface_pressure", 134),
    "skt": ("K", "skin_temperature", 235),
    "z": ("m**2 s**-2", "geopotential_at_surface", 129),
    "lsm": ("(0 - 1)", "land_sea_mask", 172),
    "ssrd": ("J m**-2", "surface_solar_radiation_downwards", 169),
}
UPPER = {
    "t": ("K", "temperature", 130),
    "q": ("kg kg**-1", "specific_humidity", 133),
    "u": ("m s**-1", "u_component_of_wind", 131),
    "v": ("m s**-1", "v_component_of_wind", 132),
}
_CDS = {
    "GRIB_centre": "ecmf",
    "Conventions": "CF-1.7",
    "institution": "European Centre for Medium-Range Weather Forecasts",
}
_MISSING = 9999  # ecCodes leaves this value out, where there is a bitmap.
_BLOSC = numcodecs.Blosc("lz4", 5, numcodecs.Blosc.SHUFFLE)


def hours(count=25, step=1, start=START):
    return [start + timedelta(hours=step * index) for index in range(count)]


def true_tas(times, lat, lon, mean_k=295.0):
    """(time, ...): it differs along each axis, so a value that is read from the wrong place shows."""
    hour = np.array([(time - START) / timedelta(hours=1) for time in times]).reshape(-1, *[1] * np.ndim(lat + lon))
    return mean_k + 4 * np.sin((hour - 12) * np.pi / 12) + 4 * np.sin(hour / 500) + _pattern(lat, lon)


def _pattern(lat, lon):
    return 3 * np.sin(np.radians(20 * lat)) + 2 * np.sin(np.radians(15 * lon))


def weather(times=None, lat=None, lon=None, mean_k=295.0, expver="0001"):
    """Single levels and pressure levels as the CDS sends them today. The default box covers `made_domain()`."""
    times = times or hours()
    lat = np.arange(46.5, 44.4, -0.25) if lat is None else np.asarray(lat, float)
    lon = np.arange(-75, -72.4, 0.25) if lon is None else np.asarray(lon, float)
    tas, pattern = true_tas(times, lat[:, None], lon, mean_k), _pattern(lat[:, None], lon)
    ground = {"t2m": tas, "d2m": tas - 7, "u10": 3 + pattern, "v10": -2.0, "skt": tas + 1, "lsm": 0.5 + pattern / 10}
    ground |= {"z": 9.80665 * (60 + 10 * pattern), "sp": 101_000 - 120 * pattern}
    share = np.array(LEVELS_HPA)[:, None, None] / 1000
    upper = {"t": np.maximum(tas[:, None] * share**0.19, 215), "q": 0.008 * share**4, "u": 25 - 20 * share + pattern}
    return as_cds(ground, upper | {"v": -3.0}, times, LEVELS_HPA, lat, lon, expver)


def as_cds(ground, upper, times, levels_hpa, lat, lon, expver="0001"):
    coordinates = {
        "number": ((), 0, {"standard_name": "realization", "units": "1"}),
        "valid_time": ("valid_time", np.array(times, "M8[s]"), {"standard_name": "time"}),
        "latitude": ("latitude", lat, {"units": "degrees_north"}),
        "longitude": ("longitude", lon, {"units": "degrees_east"}),
        "expver": ("valid_time", np.broadcast_to(np.array(expver, object), len(times))),
    }

    def dataset(fields, table, **levels):
        dims = ("valid_time", *levels, "latitude", "longitude")
        shape = (len(times), *[len(levels_hpa)] * len(levels), len(lat), len(lon))
        variables = {
            name: (dims, np.broadcast_to(values, shape).astype("f4"), {"units": table[name][0]})
            for name, values in fields.items()
        }
        made = xr.Dataset(variables, coordinates | levels, dict(_CDS))
        made.valid_time.encoding = {"units": "seconds since 1970-01-01", "calendar": "proleptic_gregorian"}
        return made

    levels = ("pressure_level", np.array(levels_hpa, float), {"units": "hPa"})
    return dataset(ground, SURFACE), dataset(upper, UPPER, pressure_level=levels)


def save(folder, *datasets, **named):
    """Under names that say nothing, as the CDS's do."""
    folder.mkdir(exist_ok=True)
    for name, dataset in ({f"{index:08x}": one for index, one in enumerate(datasets)} | named).items():
        dataset.to_netcdf(folder / f"{name}.nc", format=dataset.encoding.get("format"))
    return folder


def old_form(dataset):
    """As grib_to_netcdf wrote it until 2024: classic NetCDF, packed, with levels from the top."""
    old = dataset.drop_vars(["number", "expver"], errors="ignore").rename(valid_time="time").copy(deep=True)
    if "pressure_level" in old.dims:
        old = old.rename(pressure_level="level").sortby("level")
        old["level"] = ("level", old.level.values.astype("i4"), {"units": "millibars"})
    old.time.encoding = {"units": "hours since 1900-01-01 00:00:00.0", "calendar": "gregorian", "dtype": "i4"}
    for variable in old.data_vars.values():
        low, high = float(variable.min()), float(variable.max())
        packing = {"scale_factor": (high - low) / 65_000 or 1.0, "add_offset": (high + low) / 2}
        variable.encoding = packing | {"dtype": "i2", "_FillValue": -32767, "missing_value": -32767}
    old.attrs = {"Conventions": "CF-1.6", "history": "2022-01-31 17:07:20 GMT by grib_to_netcdf-2.23.0"}
    old.encoding["format"] = "NETCDF3_64BIT"
    return old


def write_grib(path, ground, upper):
    """Edition 1, centre 98, class ea, with the 2 m and 10 m fields at the surface."""
    lat, lon = ground.latitude.values, ground.longitude.values
    keys = {"centre": 98, "table2Version": 128, "marsClass": "ea", "marsType": "an", "Ni": len(lon), "Nj": len(lat)}
    keys |= {"latitudeOfFirstGridPointInDegrees": lat[0], "latitudeOfLastGridPointInDegrees": lat[-1]}
    keys |= {"longitudeOfFirstGridPointInDegrees": lon[0], "longitudeOfLastGridPointInDegrees": lon[-1]}
    keys |= {"iDirectionIncrementInDegrees": lon[1] - lon[0], "jDirectionIncrementInDegrees": lat[0] - lat[1]}
    handle = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib1")
    eccodes.codes_set_key_vals(handle, keys)
    fields = [(SURFACE[name][2], 1, 0, ground[name]) for name in ground]
    for level in upper.pressure_level.values:
        fields += [(UPPER[name][2], 100, int(level), upper[name].sel(pressure_level=level)) for name in upper]
    with path.open("wb") as file:
        for parameter, kind, level, field in fields:
            for time, values in zip(field.valid_time.values.astype("M8[s]").tolist(), field.values, strict=True):
                keys = {"indicatorOfParameter": parameter, "indicatorOfTypeOfLevel": kind, "level": level}
                keys |= {"dataDate": int(f"{time:%Y%m%d}"), "dataTime": 100 * time.hour, "bitsPerValue": 16}
                eccodes.codes_set_key_vals(handle, keys | {"bitmapPresent": int(np.isnan(values).any())})
                eccodes.codes_set_values(handle, np.nan_to_num(values.astype(float).ravel(), nan=_MISSING))
                eccodes.codes_write(handle, file)
    eccodes.codes_release(handle)
    return path


def write_arco(root, ground, upper, final, last=None):
    """ARCO's layout: Zarr 2, hours from 1900 to 2050, and a Blosc chunk for each field and hour that is filled."""
    times = ground.valid_time.values.astype("M8[h]")
    dates = {"valid_time_start": str(times[0])[:10], "valid_time_stop": final, "valid_time_stop_era5t": last or final}
    entries, length = {".zgroup": {"zarr_format": 2}, ".zattrs": dates}, 1_323_648

    def write(name, dims, shape, attributes, chunks):
        (root / name).mkdir(parents=True, exist_ok=True)
        for index, values in chunks.items():
            (root / name / (str(index) + ".0" * (len(dims) - 1))).write_bytes(_BLOSC.encode(values.copy()))
        layout = {"shape": shape, "chunks": [1] * (len(dims) > 1) + list(values.shape), "dtype": values.dtype.str}
        layout |= {"compressor": _BLOSC.get_config(), "fill_value": "NaN" if values.dtype.kind == "f" else None}
        entries[f"{name}/.zarray"] = layout | {"filters": None, "order": "C", "zarr_format": 2}
        entries[f"{name}/.zattrs"] = attributes | {"_ARRAY_DIMENSIONS": dims}

    upper = upper.sortby("pressure_level")
    axes = {
        "time": (np.arange(length), {"units": "hours since 1900-01-01 00:00:00", "calendar": "proleptic_gregorian"}),
        "level": (upper.pressure_level.values.astype("i8"), {}),
        "latitude": (ground.latitude.values.astype("f4"), {"units": "degrees_north"}),
        "longitude": ((ground.longitude.values % 360).astype("f4"), {"units": "degrees_east"}),
    }
    for name, (values, attributes) in axes.items():
        write(name, [name], [len(values)], attributes, {0: values})
    for dataset, table, level in ((ground, SURFACE, []), (upper, UPPER, ["level"])):
        steps = (dataset.valid_time.values.astype("M8[h]") - np.datetime64("1900", "h")).astype(int)
        for name, field in dataset.data_vars.items():
            dims, shape = ["time", *level, "latitude", "longitude"], [length, *field.shape[1:]]
            attributes = {"units": table[name][0], "short_name": name}
            write(table[name][1], dims, shape, attributes, dict(zip(steps, field.values, strict=True)))
    for key, entry in (entries | {".zmetadata": {"metadata": entries, "zarr_consolidated_format": 1}}).items():
        (root / key).write_text(json.dumps(entry))
    return root
