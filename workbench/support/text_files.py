"""Read a user's file within a size limit, and decode it however it was saved."""

import codecs
import re
from pathlib import Path

from workbench.support.errors import DesignError

LINE_END = re.compile(r"\r\r\n|\r\n?|\n")
_MARKS = (  # UTF-32 first: its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


def read_text(path: Path, most_bytes: int) -> str:
    """The text of a UTF-8, UTF-16, UTF-32 or Windows-1252 file, with every line ending as "\\n"."""
    return decode(read_bytes(path, most_bytes), path.name)


def read_bytes(path: Path, most_bytes: int) -> bytes:
    """The content of a file. Raises a DesignError if it is missing, unreadable or too large."""
    try:
        if path.exists() and not path.is_file():  # opening a pipe would wait for ever
            raise DesignError(f"{path} is not a file")
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except FileNotFoundError:
        raise DesignError(f"there is no file {path}") from None
    except (OSError, ValueError) as error:
        raise DesignError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if len(data) > most_bytes:
        raise DesignError(f"{path.name} is larger than the limit of {most_bytes:,} bytes")
    return data


def decode(data: bytes, name: str) -> str:
    """The text in `data`, in whichever encoding it shows. `name` is the file's, for messages."""
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding).count("\n") + 1
        raise DesignError(f"{name}, line {line}: this is not {encoding} text; save it as UTF-8") from None
    # Western text has no long run of accented letters, and no pairs that are UTF-8: those would be misread.
    if encoding == "windows-1252" and (odd := re.search(rb"[\xc0-\xff]{4}|[\xc2\xc3][\xa0-\xbf]", data)):
        line = data[: odd.start()].count(b"\n") + 1
        raise DesignError(f"{name}, line {line}: this is in another encoding, or in two; save it as UTF-8")
    text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS tools end a file with Ctrl-Z
    if "\0" in text:
        raise DesignError(f"{name} is not a text file; save it as UTF-8 text")
    return LINE_END.sub("\n", text)


def encoding_of(data: bytes) -> str:
    """The encoding that `data` shows. Decoding with it keeps a byte-order mark."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data.count(0) > len(data) / 4:  # in UTF-16, one byte of each Latin letter and digit is zero
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "windows-1252"
    return "utf-8"
