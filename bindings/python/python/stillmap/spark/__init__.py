"""Datasets on Spark: `write` builds one, `lookup` joins one to a frame, and `read` scans one.

It needs the extra `stillmap[spark]`, on the driver and on every executor. A local path must be one
that they all share.
"""

try:
    import pyarrow  # noqa: F401
    import pyspark  # noqa: F401
except ImportError as error:
    raise ImportError("stillmap.spark needs the extra: pip install 'stillmap[spark]'") from error

from ._read import lookup, read
from ._write import write

__all__ = ["lookup", "read", "write"]
