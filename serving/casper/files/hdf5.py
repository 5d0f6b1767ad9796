"""HDF5 read from a Python file object, such as a day in a bucket."""

from pathlib import Path
from typing import IO, Any

import h5py

from casper.files.ranges import RangeReader


def open_hdf5(source: Path | IO[bytes] | RangeReader) -> Any:
    """An `h5py.File` to read, and to close with `with`.

    Given a file object, `h5py.File` puts it in a list of access properties, which any traceback from the opening keeps
    alive. If that lasts until exit, HDF5 lets go of the object after Python has ended, and the process crashes. So the
    list is made, and closed, here.
    """
    if isinstance(source, Path):
        return h5py.File(source, "r", locking=False)
    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    try:
        access.set_fileobj_driver(h5py.h5fd.fileobj_driver, source)
        return h5py.File(h5py.h5f.open(b"stream", h5py.h5f.ACC_RDONLY, access))
    finally:
        access.close()
