"""The former home of `find_observations`."""

from casper.stations.locate import find_observations

__all__ = ["find_observations"]
