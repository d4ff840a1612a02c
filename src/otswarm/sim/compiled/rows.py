"""A pilot and its parts as one row of a table, and the functions that their methods call."""

from typing import Any

from numba import types

from otswarm import arrays
from otswarm.arrays import Floats, Vector
from otswarm.safety import filter as safety_filter
from otswarm.safety import halfspaces
from otswarm.safety.brakes import Brakes
from otswarm.safety.filter import Body
from otswarm.safety.halfspaces import HalfSpace
from otswarm.safety.sidestep import Sidestep
from otswarm.safety.workspace import Workspace
from otswarm.sim.compiled.jit import note_source, share
from otswarm.sim.compiled.mirror import FLAG, NUMBER, PAIR, VECTOR, WHOLE, Mirror, named
from otswarm.swarm import pose
from otswarm.swarm.base.allowances import Grants
from otswarm.swarm.base.neighbours import Nearby
from otswarm.swarm.onboard import following, landing, laws
from otswarm.swarm.onboard.bounds import Bounds
from otswarm.swarm.onboard.flight import Flight
from otswarm.swarm.onboard.following import PathReader
from otswarm.swarm.onboard.guidance import Guidance
from otswarm.swarm.onboard.laws import HolonomicLaw
from otswarm.swarm.onboard.pilot import Pilot
from otswarm.swarm.onboard.tracking import Tracker
from otswarm.swarm.pose import PoseTracker

MOST_REMEMBERED = 48  # commands that may still be on their way
RESTING, CLIMBING, FOLLOWING, DESCENDING = range(4)


def _listed(rows: Floats) -> list[HalfSpace]:
    return [(row[0], row[1], row[2], row[3]) for row in rows]


def _remember(brakes: Any, rate: Vector, change: Vector) -> None:
    sent = brakes._sent
    for step in range(brakes.remembered - 1, 0, -1):
        for column in range(6):
            sent[step, column] = sent[step - 1, column]
    brakes._last_rate = rate
    for axis in range(3):
        sent[0, axis], sent[0, axis + 3] = rate[axis], change[axis]


def _stay_tuned(tracker: Any, seconds: float) -> None:
    """A robot that needs other gains is handed back first."""


share(halfspaces.listed, _listed)
for _tuple in (Grants, Nearby):
    note_source(_tuple)
for _function in (
    arrays.turned,
    halfspaces.nearest_inside,
    halfspaces.scale_inside,
    halfspaces._nearest_on_plane,
    halfspaces._nearest_on_line,
    safety_filter.neighbour_limits,
    safety_filter.wall_limits,
    safety_filter.filter_velocity,
    safety_filter.filter_speed,
    safety_filter.without_swerving,
    safety_filter._without_retreat,
    safety_filter.standstill,
    pose.transit_time,
    following.cubic,
    following.reference_on,
    landing.below,
    laws._shortened,
):
    share(_function)


class BodyRow(Mirror):
    original = Body
    methods = "approach_limit reach"
    settings = named(NUMBER, "radius max_speed braking delay margin downwash")


class WorkspaceRow(Mirror):
    """A robot that has a wall in range is handed back first."""

    original = Workspace
    settings = named(NUMBER, "ceiling")
    stand_ins = {"faces": Workspace.faces_above}


class BrakesRow(Mirror):
    original = Brakes
    methods = "locate speed_within permits limits attainable note _clipped _rate"
    settings = named(
        NUMBER, "_play _max_speed _braking _lag _latency _period _gain _widest_change _fading"
    )
    state = (
        named(VECTOR, "_measured _point _velocity _last_rate")
        | named(NUMBER, "_speed _span _unseen _lagging _caution _across _along")
        | named(FLAG, "_overrun")
    )
    extras = {"_sent": types.NestedArray(NUMBER, (MOST_REMEMBERED, 6)), "remembered": WHOLE}
    stand_ins = {"_remember": _remember}


class BoundsRow(Mirror):
    original = Bounds
    methods = (
        "is_stale is_forsaken plan_time locate top_speed speed_within planes boundary "
        "is_near_the_boundary allowed among add_floor attainable"
    )
    settings = named(NUMBER, "_timeout _lowest _above_the_floor _period _swerve")
    settings |= named(FLAG, "enclosed _flies")
    state = named(NUMBER, "_heard _transit _age")
    state |= {"body": BodyRow(), "workspace": WorkspaceRow(), "brakes": BrakesRow()}


class SidestepRow(Mirror):
    original = Sidestep
    methods = "reset steer _turned"
    state = named(NUMBER, "_angle _side")


class PathRow(Mirror):
    original = PathReader
    methods = "time_on"
    state = {"plan": WHOLE, "duration": NUMBER, "end": VECTOR}


class GuidanceRow(Mirror):
    original = Guidance
    methods = "blocked way_round _note_on_path _note_off_path _steps_left"
    settings = named(NUMBER, "_period _rate _elbow_room _steering")
    settings |= {"_horizon": WHOLE, "_planned": FLAG}
    state = {"_started": NUMBER, "_best": PAIR, "_sidestep": SidestepRow(), "_path": PathRow()}


class TrackerRow(Mirror):
    original = Tracker
    methods = "velocity _steps_in"
    settings = named(NUMBER, "_period _lead _braking")
    state = {"_seconds": NUMBER, "_steps": WHOLE, "_gains": PAIR}
    stand_ins = {"_tune": _stay_tuned}


class LawRow(Mirror):
    original = HolonomicLaw
    methods = "_moving _settling_time _steps_to _approach _limited"
    settings = named(NUMBER, "_period _lag _max_speed _braking") | named(FLAG, "_level _inert")
    settings |= {"_horizon": WHOLE}
    state = {"_widest_change": NUMBER, "_tracker": TrackerRow()}


class FlightRow(Mirror):
    original = Flight
    methods = "is_sent_down _is_down"
    settings = named(NUMBER, "climb_speed ground climbs_towards flies_from")
    state = {"height": NUMBER, "_calm_at": NUMBER, "_lowest": PAIR}


class PoseTrackerRow(Mirror):
    original = PoseTracker
    methods = "age is_fresh _in_map _elapsed _is_a_jump _follow"
    settings = named(NUMBER, "_timeout _leap_speed _frame_yaw") | {"_origin": VECTOR}
    settings |= named(FLAG, "_level _own_origin _jumped")
    state = named(NUMBER, "noise _heard _transit") | {"_last_step": VECTOR}


class PilotRow(Mirror):
    original = Pilot
    state = {
        "tracker": PoseTrackerRow(),
        "bounds": BoundsRow(),
        "guidance": GuidanceRow(),
        "law": LawRow(),
        "flight": FlightRow(),
    }
    extras = (
        {"report": types.NestedArray(NUMBER, (15,))}  # the pose's source, as in an odometry table
        | named(VECTOR, "position drift motion goal linear world")  # the last two are its command
        | {"yaw": NUMBER, "routed": FLAG, "has_goal": FLAG}
        | named(WHOLE, "task knots kind")  # `knots` counts its path's; `kind` picks its gains
    )
