import subprocess
import sys

SCRIPT = """
import atexit, gc, io, h5py
from casper.errors import CasperError
from casper.files.ranges import open_hdf5
from casper.files.ranges import RangeReader

atexit.register(gc.freeze)  # As the command line does: what is in a cycle is never freed.
gc.disable()
with h5py.File(whole := io.BytesIO(), "w") as file:
    file.create_dataset("tas", data=range(3000), chunks=(1000,))
data = whole.getvalue()

def failing_from(limit):
    def fetch(start, stop):
        if stop > limit:
            raise CasperError("outage")
        return data[start:stop]
    return RangeReader(len(data), fetch, 512)

for source in (failing_from(0), failing_from(20_000), io.BytesIO(data[:999]), failing_from(len(data))):
    try:
        with source, open_hdf5(source) as file:
            print(file["tas"][:].sum())
    except (CasperError, OSError) as error:
        error.cycle = error
        print(type(error).__name__)
"""


def test_a_failed_read_whose_error_is_never_freed_does_not_crash_the_exit():
    result = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert result.stdout.split() == ["CasperError", "CasperError", "OSError", str(2999 * 3000 // 2)]
