"""Keeps a simulated clock level with the wall, as far as the robots' controllers keep up."""

_MOST_OWED = 25  # parts; a longer stall is not made up for


class Pace:
    """A control step has `parts`, each of `seconds` of wall time. Poll about once a part.

    A step ends only once every command has come, or after as many polls as it has parts. So a
    machine that is too busy to poll slows time, and what is owed is made up where there is room.
    """

    def __init__(self, parts: int, seconds: float) -> None:
        self.part = 0
        self._parts, self._seconds = parts, seconds
        self._halfway = parts // 2 + 1  # the assigner acts here, so this part is never left out
        self._began: float | None = None  # when the current part should have begun
        self._stepped, self._polls = 0.0, 0

    def advance(self, wall: float, answered: bool) -> bool:
        """Whether the clock has moved; a new step begins where `part` is then zero. `answered`
        says that every robot has its command for this step."""
        if self._began is None:
            self._began = self._stepped = wall - self._seconds
        self._began = max(self._began, wall - _MOST_OWED * self._seconds)
        if wall < self._began + self._seconds / 4:
            return False  # a timer that was late may fire again at once
        self._polls += 1
        owed = max(int((wall - self._began) / self._seconds + 0.25), 1)
        part = min(self.part + owed, self._halfway if self.part < self._halfway else self._parts)
        if not answered:
            passed = min(int((wall - self._stepped) / self._seconds), self._parts - 1)
            part = min(part, max(passed, self._polls))
        if part <= self.part:
            return False
        self._began += (part - self.part) * self._seconds
        self.part = part % self._parts
        if self.part == 0:
            self._stepped, self._polls = wall, 0
        return True
