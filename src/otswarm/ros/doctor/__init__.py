"""`otswarm doctor`: looks at the live graph, and says what keeps each robot from running."""

from typing import Any


def __getattr__(name: str) -> Any:
    # On first use, so that `diagnosis` can be imported without ROS.
    if name == "examine":
        from otswarm.ros.doctor.survey import examine

        return examine
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
