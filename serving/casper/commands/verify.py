"""`casper verify`."""

from casper.commands import day_files, options
from casper.console import log, print_json, table

_FIGURES = ("n", "mae", "bias", "rmse", "correlation")


def verify(days: day_files.Days, stations: day_files.Stations, as_json: options.Json = False) -> None:
    """Score 2 m temperature against weather stations. Errors are in kelvin, and bias is model minus observed."""
    from casper.heat.period import open_period
    from casper.stations.locate import find_observations
    from casper.stations.scores import score

    paths, tables = day_files.sort_arguments(days, stations)
    period = open_period(paths)
    scores = score(period, find_observations(tables, period.records))
    for note in scores.notes:
        log.warning("%s", note)
    if not scores.stations:
        log.warning("No station could be scored.")
    if as_json:
        print_json(scores.to_json())
        return
    if scores.mean:
        named = [*((station.name, station) for station in scores.stations), ("mean of stations", scores.mean)]
        rows = [(name, *(getattr(errors, figure) for figure in _FIGURES)) for name, errors in named]
        print(table(("station", "n", "MAE (K)", "bias (K)", "RMSE (K)", "correlation"), rows), end="\n\n")
    if scores.left_out:
        print(table(("left out", "why"), [(station.name, station.reason) for station in scores.left_out]))
