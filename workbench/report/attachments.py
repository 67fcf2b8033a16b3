"""The files that the page links to, packed into it, so that it is whole when it is sent alone."""

import base64
import gzip
from collections.abc import Iterable, Mapping

_ESSENTIAL = (".c", ".h", ".toml")  # always carried
_ORDER = (*_ESSENTIAL, "results.json", ".svg", ".json", ".csv")
_MOST_BYTES = 4_000_000  # of the others, before they are packed to about half


def attachments(linked: Iterable[str], files: Mapping[str, bytes], static: bool) -> dict[str, dict[str, str]]:
    """By path: the file's id on the page, and its content as gzip in base64.

    A `static` page, which is meant to be small, carries only the code and the design.
    """
    room = 0 if static else _MOST_BYTES
    packed: dict[str, dict[str, str]] = {}
    for path in sorted((path for path in dict.fromkeys(linked) if path in files), key=_rank):
        if not path.endswith(_ESSENTIAL):
            if len(files[path]) > room:
                continue
            room -= len(files[path])
        content = base64.b64encode(gzip.compress(files[path], compresslevel=1, mtime=0)).decode()
        packed[path] = {"id": f"file-{len(packed) + 1}", "content": content}
    return packed


def _rank(path: str) -> int:
    return next((rank for rank, ending in enumerate(_ORDER) if path.endswith(ending)), len(_ORDER))
