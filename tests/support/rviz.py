"""What RViz 2 (Jazzy) demands of markers, and the classes that it can load."""

import math

from visualization_msgs.msg import Marker

# From rviz_default_plugins' plugins_description.xml and rviz_common's panel factory.
CLASSES = {
    "Displays": "AccelStamped Axes Camera CameraInfo DepthCloud Effort FluidPressure Grid "
    "GridCells Illuminance Image InteractiveMarkers LaserScan Map Marker MarkerArray Odometry "
    "Path PointCloud PointCloud2 PointStamped Polygon Pose PoseArray PoseWithCovariance "
    "Range RelativeHumidity RobotModel TF Temperature TwistStamped Wrench",
    "Tools": "FocusCamera Interact Measure MoveCamera PublishPoint Select SetGoal SetInitialPose",
    "Views": "FPS Orbit ThirdPersonFollower TopDownOrtho XYOrbit",
}
PANELS = ("Displays", "Help", "Selection", "Time", "Tool Properties", "Transformation", "Views")


def complaints(array):
    """What RViz would flag, or silently fail to draw, with `map` as its fixed frame and no TF."""
    keys = [(marker.ns, marker.id) for marker in array.markers]
    found = ["duplicate (ns, id)"] if len(set(keys)) < len(keys) else []
    for marker in array.markers:
        found += [f"{marker.ns}/{marker.id}: {text}" for text in _complaints(marker)]
    return found


def _complaints(marker):
    vectors = [marker.pose.position, marker.pose.orientation, marker.scale, *marker.points]
    colours, count = [marker.color, *marker.colors], len(marker.points)
    channels = [value for colour in colours for value in (colour.r, colour.g, colour.b, colour.a)]
    if not math.isfinite(sum(vector.x + vector.y + vector.z for vector in vectors) + sum(channels)):
        yield "NaN or infinity"
    if marker.action != Marker.ADD:
        return
    turn, scale = marker.pose.orientation, marker.scale
    rules = {
        "not in the fixed frame": marker.header.frame_id != "map",
        "not a unit quaternion": abs(math.hypot(turn.w, turn.x, turn.y, turn.z) - 1) > 1e-6,
        "a scale of 0": min(scale.x, scale.y, scale.z) <= 0,
        "invisible": not all(colour.a for colour in colours),
        "a colour out of range": not all(0 <= value <= 1 for value in channels),
        "colours and points differ in number": len(marker.colors) not in (0, count),
        "an odd line list": marker.type == Marker.LINE_LIST and count % 2,
        "bad triangles": marker.type == Marker.TRIANGLE_LIST and (count % 3 or not count),
        "text that its font lacks": not marker.text.isascii(),
        "no text": marker.type == Marker.TEXT_VIEW_FACING and not marker.text.strip(),
    }
    yield from (text for text, broken in rules.items() if broken)


def drawn(array, layer):
    return [
        marker for marker in array.markers if marker.ns == layer and marker.action == Marker.ADD
    ]


def points_of(array, layer):
    return [(p.x, p.y, p.z) for marker in drawn(array, layer) for p in marker.points]
