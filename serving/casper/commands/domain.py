"""`casper domain`."""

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
        str | None, Option(metavar="igbp|worldcover|nalcms|nlcd|usgs|lcz", help="The codes of --land-cover.")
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
    city: Annotated[
        str | None, Option(metavar="NAME|LAT,LON", help='In place of --centre: Paris, or "London, CA".')
    ] = None,
    built: Annotated[list[str] | None, Option(metavar=_MAP, help="A built-up fraction, 0 to 1 or 0 to 100.")] = None,
) -> None:
    """Make a domain from the world's maps or your own, draw it, and compare it with a model's training."""
    from dataclasses import replace

    from casper.geo.domain import check_name
    from casper.geo.maps.build import with_built
    from casper.planning.domain_map import gap_sentence
    from casper.planning.new_domain import domain_path, new_domain, parse_centre, save_with_picture
    from casper.run.choice import find_domain
    from casper.store.locate import find_bundle

    if name := name or (out.stem.lower() if out.suffix == ".nc" else None):
        domain_path(out, check_name(name, "--name"))  # So that a refusal comes before any map is fetched.
    if sum(map(bool, (city, centre, like))) != 1:
        raise BadInput("Give one of --city, --centre and --like.")
    if like and (terrain or land_cover or legend or water):
        raise BadInput("--like takes its maps from that domain. Only --built can be given with it.")
    if bool(land_cover) != bool(legend):
        raise BadInput("Give --land-cover and --legend together, or neither, to have ESA WorldCover fetched.")
    if like:
        made = with_built(find_domain(like, model), built) if built else find_domain(like, model)
        made = replace(made, name=name or made.name)
    else:
        maps = (terrain or (), land_cover or (), legend or "", water or (), built or ())
        made = new_domain(name, city or parse_centre(centre or ""), size, spacing, *maps)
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
