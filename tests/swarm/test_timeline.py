"""A restarted assigner's times continue the run's."""

from hypothesis import given
from hypothesis import strategies as st

from otswarm.swarm.monitor.timeline import Timeline


def test_the_gap_is_the_wall_time_at_the_runs_speed():
    timeline = Timeline(period=0.1, speed=4)
    assert timeline.place(7, 6.0, wall=100.0) == 6.0
    assert timeline.place(8, 1.0, wall=102.0) == 14.0
    assert timeline.place(8, 0.0, wall=102.5) == 13.0
    assert timeline.place(7, 5.0, wall=103.0) == 5.0


@given(st.lists(st.permutations(range(5)), min_size=2, max_size=4), st.floats(0, 3))
def test_times_keep_their_order_however_they_arrive(arrivals, pause):
    timeline, placed, wall = Timeline(period=0.1, speed=1), {}, 0.0
    for assigner, moments in enumerate(arrivals):
        for moment in moments:
            wall += pause
            placed[assigner, moment] = timeline.place(assigner, moment, wall)
    assert [placed[key] for key in sorted(placed)] == sorted(set(placed.values()))
