"""What the monitor publishes for viewers: markers, the map and TF. Unwatched, it costs nothing."""

import math
import time
from array import array

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import OccupancyGrid
from visualization_msgs.msg import MarkerArray

from otswarm.files.occupancy import OccupancyMap
from otswarm.ros.messages import topics
from otswarm.ros.messages.packing import FleetState
from otswarm.ros.nodes.swarm_node import SwarmNode
from otswarm.ros.viewer.markers import Picture

try:
    from tf2_msgs.msg import TFMessage
except ImportError:  # the ROS wheels have no tf2
    TFMessage = None

MAP_TOPIC = "swarm/map"

_SHORTEST_PERIOD = 0.2  # s of wall time
_SECONDS_PER_ROBOT = 0.001  # so a fleet of 1,000 is drawn once a second


class Display:
    def __init__(self, node: SwarmNode) -> None:
        mission = node.mission
        self.picture = Picture(mission)
        self._node = node
        self._period = max(_SHORTEST_PERIOD, _SECONDS_PER_ROBOT * len(mission.robots))
        self._due = 0.0
        self._markers = node.create_publisher(MarkerArray, topics.MARKERS, topics.latched())
        self._markers.publish(self.picture.draw())
        if mission.workspace.obstacles is not None:
            self._map = node.create_publisher(OccupancyGrid, MAP_TOPIC, topics.latched())
            self._map.publish(grid_of(mission.workspace.obstacles))
        self._tf = TFMessage and node.create_publisher(TFMessage, "/tf", 10)
        self._framed: FleetState | None = None
        # A real robot's base_link has a parent already, and a frame can have only one.
        leaf, prefix = "base_link" if node.simulated else "swarm_pose", node.get_namespace()
        self._frames = [f"{prefix}/{robot.name}/{leaf}".lstrip("/") for robot in mission.robots]

    def poll(self) -> None:
        if time.monotonic() < self._due:
            return
        self._due, fleet = time.monotonic() + self._period, self.picture.fleet
        if self._markers.get_subscription_count():
            self._markers.publish(self.picture.draw())
        if self._tf and fleet and fleet is not self._framed and self._tf.get_subscription_count():
            self._framed = fleet
            self._tf.publish(TFMessage(transforms=self._transforms(fleet)))

    def _transforms(self, fleet: FleetState) -> list[TransformStamped]:
        stamp, transforms = self._node.get_clock().now().to_msg(), []
        rows = zip(self._frames, fleet.positions.tolist(), fleet.yaws, fleet.seen, strict=True)
        for frame, position, yaw, seen in rows:
            if seen:
                message = TransformStamped(child_frame_id=frame)
                message.header.frame_id, message.header.stamp = topics.FRAME, stamp
                shift, turn = message.transform.translation, message.transform.rotation
                shift.x, shift.y, shift.z = position
                turn.w, turn.z = math.cos(yaw / 2), math.sin(yaw / 2)
                transforms.append(message)
        return transforms


def grid_of(obstacles: OccupancyMap) -> OccupancyGrid:
    grid = OccupancyGrid(data=array("b", obstacles.cells.tobytes()))
    grid.header.frame_id = topics.FRAME
    info, (x, y, yaw) = grid.info, map(float, obstacles.origin)
    info.resolution, (info.height, info.width) = float(obstacles.resolution), obstacles.cells.shape
    info.origin.position.x, info.origin.position.y = x, y
    info.origin.position.z = -0.01  # or it would flicker through the lines that lie on the floor
    info.origin.orientation.w, info.origin.orientation.z = math.cos(yaw / 2), math.sin(yaw / 2)
    return grid
