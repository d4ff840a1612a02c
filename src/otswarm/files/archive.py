"""Members of a zip file, read into memory within a limit."""

import zipfile
from pathlib import Path

from otswarm.errors import InputError, LimitError
from otswarm.files.text import check_file

MOST_ARCHIVE_BYTES = 100_000_000


def unzip(path: Path, suffixes: tuple[str, ...], most_bytes: int) -> dict[str, bytes]:
    """The members with these suffixes, in the file's order. `most_bytes` is for all of them."""
    check_file(path, MOST_ARCHIVE_BYTES)
    try:
        with zipfile.ZipFile(path) as archive:
            members = [
                member
                for member in archive.infolist()
                if member.filename.lower().endswith(suffixes) and "__MACOSX" not in member.filename
            ]
            if sum(member.file_size for member in members) > most_bytes or len(members) > 1_000:
                raise LimitError(
                    f"{path}: unpacks to over the limit of {most_bytes / 1e6:g} MB in 1,000 files. "
                    "Simplify it."
                )
            # zipfile unpacks the other methods without any bound.
            if any(member.compress_type > zipfile.ZIP_DEFLATED for member in members):
                raise ValueError("it is not packed by deflate")
            # A stated size bounds what is unpacked only when it is asked for.
            return {each.filename: archive.open(each).read(each.file_size) for each in members}
    except InputError:
        raise
    except Exception as error:  # zipfile and zlib each have their own kinds.
        raise InputError(f"{path}: cannot be unpacked ({error}). Export it again.") from None
