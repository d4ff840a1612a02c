"""The one place that turns a file's bytes into text."""

import codecs
import io
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TextIO

from otswarm.errors import InputError, LimitError

MOST_TEXT_BYTES = 32_000_000

_LEGACY = "otswarm.windows-1252"
# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_file(path: Path, most_bytes: int) -> None:
    """Raises InputError unless `path` is a readable file of 1 to `most_bytes` bytes."""
    try:
        status = path.stat()
        regular = stat.S_ISREG(status.st_mode)
        if regular:
            path.open("rb").close()
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be opened ({cause}). Check the path.") from None
    if not regular:
        raise InputError(f"{path}: this is a folder, pipe or device. Give the path of a file.")
    if status.st_size == 0:
        raise InputError(f"{path}: the file is empty. Save it again.")
    if status.st_size > most_bytes:
        raise LimitError(
            f"{path}: {status.st_size / 1e6:,.1f} MB is over the limit of "
            f"{most_bytes / 1e6:,g} MB for this kind of file. Make it smaller."
        )


@contextmanager
def open_text(path: Path, most_bytes: int = MOST_TEXT_BYTES) -> Iterator[TextIO]:
    """Streams UTF-8, UTF-16, UTF-32 or Windows-1252 text, with every line end read as "\\n"."""
    check_file(path, most_bytes)
    with path.open("rb") as raw, _decoding(raw, path) as stream:
        yield stream


def decode(data: bytes, path: Path) -> str:
    """Text from within another file, decoded as `open_text` does."""
    with _decoding(io.BytesIO(data), path) as stream:
        return stream.read().lstrip("\ufeff")


@contextmanager
def _decoding(raw: BinaryIO, path: Path) -> Iterator[TextIO]:
    encoding = _encoding_of(raw.read(4096), path)
    raw.seek(0)
    try:
        with io.TextIOWrapper(raw, encoding, _LEGACY if "8" in encoding else None) as stream:
            yield stream
    except UnicodeError:
        raise InputError(
            f"{path}: the text starts as {encoding} and then breaks off. Save it as UTF-8."
        ) from None


def read_text(path: Path | str, most_bytes: int = MOST_TEXT_BYTES) -> str:
    """A whole text file, decoded as `open_text` does."""
    with open_text(Path(path), most_bytes) as stream:
        # DOS programs end a file with Ctrl-Z.
        return stream.read().lstrip("\ufeff").rstrip("\x1a")


def excerpt(value: object, most: int = 40) -> str:
    """A user's value as it is quoted in a message: short, and on one line."""
    text = repr(value)
    return text if len(text) <= most else f"{text[: most - 3]}..."


def _encoding_of(head: bytes, path: Path) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if b"\0" in head:
        # Unmarked UTF-16 shows as a zero in every other byte.
        even, odd = head[0::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 100:
            return "utf-16-le" if odd > even else "utf-16-be"
        raise InputError(f"{path}: this is not a text file. Save it as plain UTF-8 text.")
    return "utf-8"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Byte by byte, so that one pasted character does not garble a file that is otherwise UTF-8.
codecs.register_error(_LEGACY, _as_windows_1252)
