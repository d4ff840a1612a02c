"""Words for what a run is waiting for, and when to say them."""

import math
from collections import defaultdict
from collections.abc import Mapping

_FIRST_AFTER = 4.0  # s; an ordinary start takes less
_CHANGE_AFTER = 4.0  # s
_REPEAT_AFTER = 30.0  # s
_MOST_NAMES = 4
_MOST_REASONS = 3


def by_reason(reasons: Mapping[str, str]) -> str:
    """One line for the reasons of many robots, by name, with the commonest reason first."""
    groups = defaultdict(list)
    for name, reason in reasons.items():
        groups[reason].append(name)
    parts = []
    for reason, names in sorted(groups.items(), key=lambda group: -len(group[1])):
        more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
        parts.append(f"{', '.join(names[:_MOST_NAMES])}{more} ({reason})")
    return "; ".join(parts[:_MOST_REASONS]) + ("; and others" * (len(parts) > _MOST_REASONS))


class Narrator:
    """Says a wait once it has lasted, when its reason changes, and now and then as a reminder."""

    def __init__(self) -> None:
        self._since = math.inf
        self._said = ("", -math.inf)

    def line(self, reason: str | None, now: float) -> str | None:
        if reason is None:
            self._since, self._said = math.inf, ("", -math.inf)
            return None
        self._since = min(self._since, now)
        words, then = self._said
        pause = _REPEAT_AFTER if reason == words else _CHANGE_AFTER
        if now - self._since < _FIRST_AFTER or now - then < pause:
            return None
        self._said = (reason, now)
        return f"waiting for {reason}"
