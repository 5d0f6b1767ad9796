"""Synthetic wrfout files, whose truth is the physical baseline plus a known effect of the surface."""

from dataclasses import replace
from itertools import groupby

import netCDF4
import numpy as np

from casper.geo.landuse import URBAN, WATER
from casper.inputs.column import read_day
from casper.inputs.regrid import STRIDE, Bilinear, upsample
from casper.models.baseline import Baseline
from casper.physics.humidity import specific_humidity
from casper.physics.levels import level_pressures_pa
from casper.run.tiles import TileRunner
from casper.sources.locate import open_source


def made_wrf(folder, forcing, domain, hours, urban_k=3.0):
    """One file an hour. The town is `urban_k` warmer than the baseline, and the river is cool by day."""
    folder.mkdir(parents=True, exist_ok=True)
    source, baseline = open_source(forcing), TileRunner(Baseline(), domain, Baseline.outputs)
    for day, times in groupby(hours, key=lambda time: time.date()):
        columns = read_day(source, day, domain, allow_partial=True)
        regrid = Bilinear.between(columns.grid, domain.grid.coarsen(STRIDE))
        for time in times:
            hour = columns.hours.index(time)
            fields = {name: maps[0] for name, maps in baseline.whole(_one_hour(columns, hour)).items()}
            sun = upsample(regrid(columns["sun"][hour]), domain.grid.shape).clip(0)
            effect = urban_k * (domain.landuse == URBAN) - 3 * sun * (domain.landuse == WATER)
            fields["tas"], fields["ts"] = fields["tas"] + effect, fields["ts"] + 2 * effect
            write_wrfout(folder / f"wrfout_d01_{time:%Y-%m-%d_%H_%M_%S}", domain, time, fields, start=hours[0])
    return folder


def _one_hour(columns, hour):
    return replace(columns, hours=columns.hours[hour : hour + 1], values=columns.values[hour : hour + 1])


def write_wrfout(path, domain, time, fields, start):
    """WRF's levels are put on CASPER's ten, so a faithful reader returns `fields`."""
    grid, projection = domain.grid, domain.grid.projection
    lat, lon = grid.lat_lon()
    pressure = level_pressures_pa(fields["ps"])
    u, v = projection.to_earth(fields["ua"], fields["va"], 2 * projection.lon0 - lon)
    q, q2 = (
        specific_humidity(fields["hur"], fields["ta"], pressure),
        specific_humidity(fields["hurs"], fields["tas"], fields["ps"]),
    )
    maps = {
        "XLAT": lat,
        "XLONG": lon,
        "HGT": domain.orog,
        "LU_INDEX": domain.landuse,
        "T2": fields["tas"],
        "TSK": fields["ts"],
    }
    maps |= {"PSFC": fields["ps"], "Q2": q2 / (1 - q2), "U10": u[0] / 2, "V10": v[0] / 2}
    maps |= {"T": fields["ta"] * (1e5 / pressure) ** (2 / 7) - 300, "P": pressure / 4, "PB": 3 * pressure / 4}
    maps |= {"QVAPOR": q / (1 - q), "U": _staggered(u), "V": _staggered(v.swapaxes(1, 2)).swapaxes(1, 2)}
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts(
            {"TITLE": "Synthetic", "MAP_PROJ": 1, "DX": grid.dx, "DY": grid.dy, "STAND_LON": projection.lon0}
        )
        file.setncatts({"TRUELAT1": projection.lat1, "TRUELAT2": projection.lat2, "MOAD_CEN_LAT": projection.lat0})
        file.setncatts({"MMINLU": "MODIFIED_IGBP_MODIS_NOAH", "SIMULATION_START_DATE": f"{start:%Y-%m-%d_%H:%M:%S}"})
        sizes = {
            "Time": 1,
            "DateStrLen": 19,
            "bottom_top": len(pressure),
            "south_north": grid.rows,
            "west_east": grid.columns,
        }
        for name, size in (sizes | {"south_north_stag": grid.rows + 1, "west_east_stag": grid.columns + 1}).items():
            file.createDimension(name, size)
        file.createVariable("Times", "S1", ("Time", "DateStrLen"))[0] = np.array(
            list(f"{time:%Y-%m-%d_%H:%M:%S}"), "S1"
        )
        for name, values in maps.items():
            axes = ("bottom_top", "south_north" + "_stag" * (name == "V"), "west_east" + "_stag" * (name == "U"))
            file.createVariable(name, "f4", ("Time", *axes[-values.ndim :]))[0] = values


def _staggered(values):
    padded = np.pad(values, [(0, 0), (0, 0), (1, 1)], mode="reflect", reflect_type="odd")
    return (padded[..., 1:] + padded[..., :-1]) / 2
