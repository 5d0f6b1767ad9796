"""The paper's network at its published size, with seeded weights that were never trained."""

from casper.geo.domain import save_domain
from casper.geo.locate import open_domain
from casper.sources.narr.synthetic import write_synthetic
from casper_training.data.dataset import open_dataset
from casper_training.data.prepare import prepare_dataset
from casper_training.fitting.recipe import load_recipe
from casper_training.fitting.train import untrained_model
from tests.support.made import START, made_forcing
from tests.support.wrf import made_wrf


def full_size_model(folder):
    """The model on montreal-ottawa, and synthetic forcing that holds a single hour."""
    domain = open_domain("montreal-ottawa")
    forcing = made_forcing(folder / "day", domain=domain)
    made_wrf(folder / "wrf", forcing, domain, [START.replace(hour=hour) for hour in (6, 12, 18)])
    save_domain(domain, folder / "domain.nc")
    prepare_dataset(folder / "wrf", forcing, folder / "data", static=folder / "domain.nc")
    write_synthetic(folder / "hour", domain.grid, [START])
    return untrained_model([open_dataset(folder / "data")], [], load_recipe("paper"), "untrained"), folder / "hour"
