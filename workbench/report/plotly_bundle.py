"""Plotly's JavaScript, read from its Python package and packed to a third of its size for the page."""

import base64
import gzip
from importlib.util import find_spec
from pathlib import Path

from workbench.support import cache

_KIND = "plotly"
_DAYS = 90


def plotly_path() -> Path:
    """The package is not imported, which would take longer than the whole report."""
    package = find_spec("plotly")
    assert package and package.origin, "plotly is a required dependency"
    return Path(package.origin).parent / "package_data" / "plotly.min.js"


def packed_plotly() -> str:
    """As gzip in base64."""
    path = plotly_path()
    status = path.stat()
    entry = cache.Entry(_KIND, str(path), status.st_size, status.st_mtime_ns)
    if (packed := entry.read()) is None:
        packed = gzip.compress(path.read_bytes(), compresslevel=4, mtime=0)
        cache.expire(_KIND, _DAYS)
        entry.write(packed)
    return base64.b64encode(packed).decode()
