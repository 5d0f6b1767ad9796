"""`casper domain`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from casper.commands import options
from casper.console import print_json
from casper.errors import BadInput

_MAP = "FILE[:VARIABLE]"


def domain(
    name: Annotated[str | None, Option(help="Names the domain's outputs. The default is the stem of --out.")] = None,
    centre: Annotated[str | None, Option(metavar="LAT,LON", help="In degrees north and east.")] = None,
    size: Annotated[str, Option(metavar="N|ROWSxCOLUMNS", help="In cells.")] = "121",
    spacing: Annotated[float, Option(metavar="METRES", help="The size of a cell.")] = 1000,
    terrain: Annotated[list[str] | None, Option(metavar=_MAP, help="Heights. Repeat it for tiles.")] = None,
    land_cover: Annotated[list[str] | None, Option(metavar=_MAP, help="Land cover. Repeat it for tiles.")] = None,
    legend: Annotated[
        str | None, Option(metavar="igbp|worldcover|nalcms|nlcd|usgs", help="The codes of --land-cover.")
    ] = None,
    water: Annotated[list[str] | None, Option(metavar=_MAP, help="A water fraction, for a finer shoreline.")] = None,
    like: Annotated[
        str | None, Option(metavar="NAME|FILE", help="Take everything from a geo_em file or another domain instead.")
    ] = None,
    model: options.Model = "starter",
    out: Annotated[
        Path,
        Option(parser=options.local_path, metavar="FILE.nc|DIR", help="The domain file; its picture goes beside it."),
    ] = Path(),
    as_json: options.Json = False,
) -> None:
    """Make a domain from your own GeoTIFF or NetCDF maps, draw it, and compare it with a model's training."""
    from casper.geo.build import build_domain
    from casper.geo.domain import check_name
    from casper.geo.locate import open_domain
    from casper.planning.domain_map import gap_sentence
    from casper.planning.new_domain import parse_grid, save_with_picture
    from casper.store.locate import find_bundle

    name = name or (out.stem.lower() if out.suffix == ".nc" else None)
    if like and not (centre or terrain or land_cover or legend or water):
        made = open_domain(like)
        made = replace(made, name=check_name(name or made.name, "--name"))
    elif centre and terrain and land_cover and legend and not like:
        grid = parse_grid(centre, size, spacing)
        made = build_domain(name or grid.label, grid, terrain, land_cover, legend, water or ())
    else:
        raise BadInput("Give either --centre, --terrain, --land-cover and --legend, or --like alone.")
    saved = save_with_picture(made, out, None if model == "baseline" else find_bundle(model, made.name).manifest)
    if as_json:
        print_json(saved.to_json())
        return
    print(
        f"{made.name}: {made.grid.rows} x {made.grid.columns} cells, "
        f"{made.orog.min():.0f} to {made.orog.max():.0f} m high."
    )
    if saved.model and saved.gap:
        print(gap_sentence(saved.model, saved.gap))
    print(f"Domain:  {saved.path}\nPicture: {saved.picture}")
