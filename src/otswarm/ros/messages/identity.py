"""Which swarm an assigner runs, so that an operator can be told who answered."""

import socket
from dataclasses import dataclass

from pydantic import TypeAdapter
from rclpy.node import Node
from std_msgs.msg import String

from otswarm.ros.messages import topics
from otswarm.ros.messages.packing import pack_json
from otswarm.scenario import Mission
from otswarm.targets.target import GeoOrigin


@dataclass(frozen=True)
class Identity:
    simulated: bool
    scenario: str
    robots: int
    host: str
    namespace: str
    geo_origin: GeoOrigin | None = None  # of its map frame

    def __str__(self) -> str:
        fleet = f"{self.robots} robot{'s' * (self.robots != 1)}"
        return (
            f"the {'simulated' if self.simulated else 'real'} swarm '{self.scenario}' "
            f"({fleet}) on {self.host}, in namespace {self.namespace}"
        )


def introduce(node: Node, mission: Mission, simulated: bool) -> None:
    place = (socket.gethostname(), node.get_namespace())
    fleet = (simulated, mission.path.stem, len(mission.robots))
    identity = Identity(*fleet, *place, mission.geo_origin)
    publisher = node.create_publisher(String, topics.IDENTITY, topics.latched())
    publisher.publish(pack_json(TypeAdapter(Identity).dump_python(identity)))


def unpack_identity(message: String) -> Identity:
    return TypeAdapter(Identity).validate_json(message.data)
