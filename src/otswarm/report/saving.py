"""Saves a drawn file without ever leaving half of one."""

import contextlib
import os
from pathlib import Path

from otswarm.errors import InputError


def save_whole(path: Path, content: bytes) -> None:
    """Writes all of a file, or raises InputError and leaves an earlier one as it was."""
    draft = path.parent / f".otswarm-{os.getpid()}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content)
        draft.replace(path)
    except OSError as error:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise InputError(
            f"Cannot write {path}: {error.strerror}; use a folder that is writable and has room."
        ) from error
