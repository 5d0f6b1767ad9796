"""The `[sources]` section of the configuration: where remote forcing is, and how long to wait for it."""

from datetime import datetime

from pydantic import Field, field_validator

from casper.web.servers import Address, RetryPolicy, is_url

_PSL = "https://psl.noaa.gov/thredds"


class Settings(RetryPolicy):
    """`{path}` stands for a file of PSL's tree. An empty `narr_subset_url` turns the subset service off."""

    offline_advice = "Check your connection, try again later, or give weather files of your own with --source PATH."

    narr_subset_url: str = f"{_PSL}/ncss/grid/Datasets/NARR/{{path}}"
    narr_file_url: str = f"{_PSL}/fileServer/Datasets/NARR/{{path}}"
    gfs_url: str = (
        "https://noaa-gfs-bdp-pds.s3.amazonaws.com/gfs.{cycle:%Y%m%d}/{cycle:%H}/atmos/"
        "gfs.t{cycle:%H}z.pgrb2.0p25.f{lead:03}"
    )
    era5_url: Address = "https://storage.googleapis.com/gcp-public-data-arco-era5/ar/full_37-1h-0p25deg-chunk-1.zarr-v3"
    cache_gb: float = Field(20, gt=0)

    @field_validator("narr_subset_url")
    @classmethod
    def _optional_path(cls, template: str) -> str:
        return template and cls._has_path(template)

    @field_validator("narr_file_url")
    @classmethod
    def _has_path(cls, template: str) -> str:
        if not is_url(template) or not template.partition("?")[0].endswith("/{path}"):
            raise ValueError("must be an http or https URL whose path ends in /{path}")
        return template

    @field_validator("gfs_url")
    @classmethod
    def _has_cycle_and_lead(cls, template: str) -> str:
        try:
            urls = {template.format(cycle=datetime(2021, 1, day), lead=lead) for day in (1, 2) for lead in (0, 3)}
        except (AttributeError, IndexError, KeyError, ValueError):
            urls = set()
        if len(urls) < 4 or not all(map(is_url, urls)):
            raise ValueError("must be an http or https URL with {cycle:...} and {lead:...} in it, and no other field")
        return template
