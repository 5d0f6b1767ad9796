"""No test can reach an outside host."""

import importlib
import os
import pkgutil

import casper
from casper.files.schema import Strict


def descendants(model):
    return [one for child in model.__subclasses__() for one in (child, *descendants(child))]


def test_every_setting_that_names_a_server_points_at_loopback():
    for module in pkgutil.walk_packages(casper.__path__, "casper."):
        importlib.import_module(module.name)
    fields = [(key, field.default) for model in descendants(Strict) for key, field in model.model_fields.items()]
    addresses = [key.upper() for key, default in fields if str(default).startswith("http")]
    confined = [name for name, value in os.environ.items() if value.startswith("http://127.0.0.1:")]
    assert "NARR_FILE_URL" in addresses
    for key in addresses:
        assert any(name.startswith("CASPER_") and name.endswith(f"_{key}") for name in confined), key
