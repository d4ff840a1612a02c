"""Keeps a simulated clock level with the wall, as far as the robots' controllers keep up."""

_MOST_OWED = 25  # parts; a longer stall is not made up for


class Pace:
    """A control step has `parts`, each of `seconds` of wall time. Poll about once a part.

    A poll moves the clock on by one part, so a machine that is too busy to poll slows time. What
    is then owed is made up by one part a step, in steps for which every command has come already.
    """

    def __init__(self, parts: int, seconds: float) -> None:
        self.part = 0
        self._parts, self._seconds = parts, seconds
        self._halfway = parts // 2 + 1  # the assigner acts here, so this part is never left out
        self._began: float | None = None  # when the current part should have begun
        self._hurried = False

    def advance(self, wall: float, answered: bool) -> bool:
        """Whether the clock has moved; a new step begins where `part` is then zero. `answered`
        says that every robot has its command for this step."""
        began = wall - self._seconds if self._began is None else self._began
        began = max(began, wall - _MOST_OWED * self._seconds)
        if wall < began + self._seconds / 4:
            return False  # a timer that was late may fire again at once
        late = wall - began > 1.75 * self._seconds
        skips = late and answered and not self._hurried
        skips = skips and self.part + 1 not in (self._halfway, self._parts)
        self._began = began + (1 + skips) * self._seconds
        self.part = (self.part + 1 + skips) % self._parts
        self._hurried = (self._hurried or skips) and self.part != 0
        return True
