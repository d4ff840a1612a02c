"""Paths that one file gives for another."""

import os
import unicodedata
from pathlib import Path


def locate(path: Path, folder: Path) -> Path:
    """`path` made absolute from `folder`.

    Where it does not exist as written, Windows separators and the other Unicode spelling of
    accents (macOS stores them apart from their letters) are tried.
    """
    written = os.path.expanduser(path)  # noqa: PTH111 (Path's raises on "~name.csv")
    slashed = written.replace("\\", "/")
    spellings = [written, *(unicodedata.normalize(form, slashed) for form in ("NFC", "NFD"))]
    candidates = [(folder / spelling).absolute() for spelling in spellings]
    return next(filter(os.path.exists, candidates), candidates[0])
