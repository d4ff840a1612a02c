"""YAML as plain data, built from the parser's events so that limits hold while it is read.

Scalars follow YAML 1.2: `1e-2` is a number, while `no`, `010` and `1:30` stay text and are
not turned into false, 8 and 90.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from otswarm.errors import InputError, LimitError
from otswarm.files.text import excerpt, read_text

MOST_YAML_BYTES = 16_000_000
MOST_VALUES = 2_000_000
MOST_ALIASED_VALUES = 250_000
MOST_DEPTH = 32

_TOO_DEEP = f"nested over the limit of {MOST_DEPTH} levels. Check the brackets."
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,99})")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+\.[0-9]*|[0-9]+(?=[eE]))([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.inf|\.nan", re.IGNORECASE)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_CORE_TAGS = {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "seq", "map")
}


def read_yaml(path: Path | str) -> Any:
    """Dicts, lists, text, numbers, booleans and None. A file of only comments gives None."""
    text = read_text(path, MOST_YAML_BYTES)
    # Pasting from a web page brings no-break spaces, which YAML does not count as indentation.
    text = re.sub(r"(?m)^[ \xa0]+|:\xa0", lambda found: found[0].replace("\xa0", " "), text)
    try:
        events = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        return _Builder(path, events).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        if "nesting depth" in str(error.problem):
            # Newer libyaml has a limit of its own, which its look-ahead can reach first.
            raise LimitError(f"{path}: line {line + 1}: {_TOO_DEEP}") from None
        content = "".join(text.split("\n")[line : line + 1])
        remedy = "Check the indentation, colons, quotes and brackets there."
        if error.context_mark and error.context_mark.line < line:
            remedy = f"{remedy[:-1]} and from line {error.context_mark.line + 1} on."
        if "\t" in content:
            remedy = "Indent with spaces, not tabs."
        elif "\\" in content:
            remedy = "Write paths with / or in single quotes."
        raise InputError(f"{path}: line {line + 1}: not YAML ({error.problem}). {remedy}") from None
    except yaml.YAMLError:
        raise InputError(
            f"{path}: not YAML, since it holds control characters. Save it as plain UTF-8 text."
        ) from None


def yaml_text(data: Any) -> str:
    """Plain data as YAML that `read_yaml` gives back unchanged."""
    return yaml.dump(
        data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None
    )


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    """PyYAML follows YAML 1.1, and would leave the text "1e3" without quotes."""

    def represent_text(self, text: str) -> Any:
        style = None if isinstance(_plain(text), str) else "'"
        return self.represent_scalar("tag:yaml.org,2002:str", text, style)


_Dumper.add_representer(str, _Dumper.represent_text)


class _Builder:
    def __init__(self, path: Path | str, events: Iterator[Any]) -> None:
        self._path = path
        self._events = events
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # value, size, levels of nesting
        self._values = 0
        self._aliased = 0
        self._deepest = 0

    def document(self) -> Any:
        found = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (value := self._node(event, 0)) is not None:
                if found is not None:
                    raise InputError(f"{self._at(event)}: a second document. Remove the '---'.")
                found = value
        return found

    def _node(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(
                    f"{self._at(event)}: *{event.anchor} is not defined above. Define it with "
                    f"&{event.anchor}, or put the text in quotes."
                )
            value, size, levels = self._anchors[event.anchor]
            self._aliased += size
            if self._aliased > MOST_ALIASED_VALUES:
                raise LimitError(
                    f"{self._at(event)}: aliases expand to over the limit of "
                    f"{MOST_ALIASED_VALUES:,} values. Use fewer aliases."
                )
            self._count(event, size, depth + levels)
            return value
        if event.tag and event.tag not in _CORE_TAGS:
            raise InputError(f"{self._at(event)}: the tag {event.tag} is not read. Remove it.")
        before, outer_deepest, self._deepest = self._values, self._deepest, 0
        self._count(event, 1, depth)
        if isinstance(event, yaml.ScalarEvent):
            quoted = event.style or (event.tag or "").endswith("str")
            value = event.value if quoted else _plain(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._node(item, depth + 1) for item in self._children()]
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._values - before, self._deepest - depth)
        self._deepest = max(self._deepest, outer_deepest)
        return value

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, depth: int) -> dict[Any, Any]:
        entries: dict[Any, Any] = {}
        lines: dict[Any, int] = {}
        for event in self._children():
            key = self._node(event, depth)
            if isinstance(key, list | dict):
                raise InputError(f"{self._at(event)}: a key must be a name. Check the brackets.")
            if key in lines:
                raise InputError(
                    f"{self._at(event)}: duplicate key {excerpt(key)}, first given on line "
                    f"{lines[key]}. Keep one of them."
                )
            lines[key] = event.start_mark.line + 1
            value = self._node(next(self._events), depth)
            if key != "<<":
                entries[key] = value
                continue
            for merged in value if isinstance(value, list) else [value]:
                if not isinstance(merged, dict):
                    raise InputError(f"{self._at(event)}: only keys can be merged. Use <<: *name.")
                for name, item in merged.items():
                    entries.setdefault(name, item)
        return entries

    def _count(self, event: Any, size: int, depth: int) -> None:
        self._values += size
        self._deepest = max(self._deepest, depth)
        if self._values > MOST_VALUES:
            raise LimitError(
                f"{self._at(event)}: over the limit of {MOST_VALUES:,} values. "
                "Move long lists of points to a CSV file."
            )
        if depth > MOST_DEPTH:
            raise LimitError(f"{self._at(event)}: {_TOO_DEEP}")

    def _at(self, event: Any) -> str:
        return f"{self._path}: line {event.start_mark.line + 1}"


def _plain(text: str) -> Any:
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    if _NOT_FINITE.fullmatch(text):
        return float(text.replace(".", ""))
    return _WORDS.get(text.lower(), text)
