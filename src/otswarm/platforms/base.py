"""What a platform is."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

TWIST_DRIVER = "otswarm.ros.drivers.twist:TwistDriver"


@dataclass(frozen=True)
class Platform:
    """Defaults for the keys of a robot in the scenario, and the code that talks to it."""

    name: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    driver: str = TWIST_DRIVER  # imported only when it is used

    @property
    def takes_twists(self) -> bool:
        return self.driver == TWIST_DRIVER
