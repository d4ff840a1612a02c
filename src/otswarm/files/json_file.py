"""JSON as plain data, in which every number is a float."""

import json
from pathlib import Path
from typing import Any

from otswarm.errors import InputError, LimitError
from otswarm.files.text import excerpt, read_text


def read_json(path: Path, most_bytes: int, most_positions: int) -> Any:
    def without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        for key, value in pairs:
            if key in entries:
                raise InputError(f"{path}: duplicate key {excerpt(key)}. Keep one of them.")
            entries[key] = value
        return entries

    text = read_text(path, most_bytes)
    # Counted before parsing, since each position then takes some 300 bytes.
    if text.count("[") > most_positions or text.count("{") > 4 * most_positions:
        raise LimitError(f"{path}: over the limit of {most_positions:,} positions. Simplify it.")
    try:
        return json.loads(text, object_pairs_hook=without_duplicates, parse_int=float)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}: line {error.lineno}: not JSON ({error.msg}). Correct it, or export it again."
        ) from None
    except RecursionError:
        raise LimitError(f"{path}: the JSON is nested too deeply. Export it again.") from None
