"""Processor time by stage for one `casper-serve` run: python -m benchmarks.stages OPTIONS...

Prints JSON. Stages overlap on several threads, so their sum is more than the wall time.
"""

import gc
import json
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

from casper.cores import keep_blas_to_one_thread

SPENT: dict[str, list[float]] = defaultdict(list)


def timed(stage: str, owner: Any, name: str) -> None:
    function: Callable[..., Any] = getattr(owner, name)
    spent = SPENT[stage]  # The table lists the stages in the order of these calls.

    def wrapper(*arguments: Any, **options: Any) -> Any:
        start = time.thread_time()
        result = function(*arguments, **options)
        result = list(result) if isinstance(result, Iterator) else result
        spent.append(time.thread_time() - start)
        return result

    setattr(owner, name, wrapper)


if __name__ == "__main__":
    keep_blas_to_one_thread()
    gc.set_threshold(100_000)
    from casper import cli
    from casper.commands.serve import serve
    from casper.inputs.regrid import Bilinear
    from casper.models import graphs, network
    from casper.output import writer
    from casper.run import day, job, tiles

    SPENT["start and imports"].append(time.process_time())
    timed("open the model and the domain", job, "open_job")
    timed("open the model and the domain", graphs, "cpu_session")
    timed("read the forcing, build the column", day, "read_day")
    timed("static inputs, interpolation", tiles, "static_inputs")
    timed("static inputs, interpolation", Bilinear, "__call__")
    timed("network", graphs, "run")
    timed("pressure, humidity, humidex", network, "with_derived")
    timed("writing: check and pack", writer, "pack")
    timed("writing: compress", day, "compress")
    timed("writing: the file, and publishing", day, "start_day")
    timed("writing: the file, and publishing", day, "write_fields")
    timed("writing: the file, and publishing", day, "publish")
    cli.build_cli({"serve": serve}).commands["serve"](sys.argv[1:], standalone_mode=False)
    print(json.dumps({stage: sum(parts) for stage, parts in SPENT.items()}))
