"""Kilometre-scale heat downscaling. The names in `__all__` are the public Python interface."""

from typing import TYPE_CHECKING, Any

from casper.errors import BadInput, CasperError, NotAvailable, Unreliable

if TYPE_CHECKING:
    from casper.api import downscale, extract, heat_indices, open_days, verify

__version__ = "0.1.0"
__all__ = [
    "BadInput",
    "CasperError",
    "NotAvailable",
    "Unreliable",
    "__version__",
    "downscale",
    "extract",
    "heat_indices",
    "open_days",
    "verify",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `casper --help` does not wait for NumPy and xarray.
    if name in __all__:
        from casper import api

        return getattr(api, name)
    raise AttributeError(f"module 'casper' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
