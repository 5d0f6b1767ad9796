"""A picture of a domain's terrain, built-up fraction and land use."""

import textwrap

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from casper.geo.domain import Domain
from casper.geo.gazetteer import CREDIT
from casper.geo.landuse import CLASSES, WATER
from casper.geo.layers import BUILT
from casper.models.manifest import Card
from casper.output.quicklook import name_towns
from casper.reliability.geography import GeographicGap

# One for each of `CLASSES`, in order.
_COLOURS = (
    *("#14532d", "#15803d", "#4d7c0f", "#65c466", "#3f9b5b", "#a3874f", "#d6c08d", "#b5c96b", "#e0d36a", "#cfe8a3"),
    *("#4fb3a9", "#f3e3a1", "#c62828", "#d9b44a", "#f1f5f9", "#b8b0a4", "#8fbfe8", "#7d8fa8", "#a99fc4", "#d5cfe0"),
)


def draw_domain(domain: Domain, card: Card | None, gap: GeographicGap | None) -> Figure:
    figure = Figure(figsize=(16, 5.6), layout="constrained")
    terrain, built, cover = figure.subplots(1, 3, sharey=True)
    grid, water = domain.grid, domain.landuse == WATER
    extent = (0, grid.spacing_m[1] * grid.columns / 1000, 0, grid.spacing_m[0] * grid.rows / 1000)
    image = terrain.imshow(domain.orog, origin="lower", extent=extent, cmap="cividis")
    if 0 < water.mean() < 1:
        terrain.contour(water, [0.5], origin="lower", extent=extent, colors="white", linewidths=0.4)
    figure.colorbar(image, label="height (m)", shrink=0.6)
    terrain.set(title="Terrain", xlabel="km", ylabel="km")
    share = np.ma.masked_where(water, 100 * domain.layer(BUILT))
    image = built.imshow(share, origin="lower", extent=extent, cmap="Reds", vmin=0, vmax=100, interpolation="nearest")
    figure.colorbar(image, label="roofs and paving (%)", shrink=0.6)
    title = "Built up" if BUILT in domain.layers else "Built up, as is typical of the land use"
    built.set(title=title, xlabel="km", facecolor=_COLOURS[WATER - 1])
    colours = np.array([to_rgb(colour) for colour in _COLOURS])
    cover.imshow(colours[domain.landuse - 1], origin="lower", extent=extent, interpolation="nearest")
    cover.set(title="Land use", xlabel="km")
    name_towns([terrain, built, cover], grid)
    patches = []
    for code, count in zip(*np.unique(domain.landuse, return_counts=True), strict=True):
        name = CLASSES[int(code)].name
        unseen = ", unseen" if gap and name in gap.unseen_classes else ""
        label = f"{name.replace('_', ' ')} ({count / water.size:.1%}{unseen})"
        patches.append(Patch(color=_COLOURS[code - 1], label=label))
    cover.legend(handles=patches, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize="small")
    title = "{}, around {:.2f}, {:.2f}".format(domain.name, *grid.centre)
    if card and gap:
        title += "\n" + textwrap.fill(gap_sentence(card.name, gap), 130)
    figure.suptitle(title, parse_math=False)
    figure.supxlabel(textwrap.fill(_credit(domain), 260), fontsize=7, color="0.35", parse_math=False)
    return figure


def _credit(domain: Domain) -> str:
    return f"{domain.credit.replace(CREDIT, '').strip()[:700]} {CREDIT}"


def gap_sentence(model: str, gap: GeographicGap) -> str:
    if gap.reasons:
        return f"Unfamiliar to {model}: {'; '.join(gap.reasons)}."
    return f"Familiar to {model}: that model was trained on terrain and land use like this."
