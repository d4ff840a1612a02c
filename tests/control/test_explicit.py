import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from otswarm.control import NonlinearMpc, unicycle
from otswarm.control.explicit import ExplicitUnicycleMpc

SOLVED = {way: NonlinearMpc(unicycle(0.5, 2.0, way), 0.1) for way in (True, False)}
TABLES = {way: ExplicitUnicycleMpc(mpc) for way, mpc in SOLVED.items()}


@given(st.floats(0.02, 20), st.floats(-3.1, 3.1), st.floats(-7, 7), st.booleans())
def test_the_table_gives_what_a_solve_does(distance, bearing, yaw, reverses):
    assume(abs(abs(bearing) - math.pi / 2) > 0.01 and abs(distance - 0.25) > 0.001)
    goal = 3 + distance * np.array([math.cos(yaw + bearing), math.sin(yaw + bearing)])
    speed, turn = SOLVED[reverses].input(np.array([3, 3, yaw]), goal)
    assert TABLES[reverses].input(distance, bearing) == (
        pytest.approx(speed, abs=0.05),
        pytest.approx(turn, abs=0.2),
    )
    assert reverses or TABLES[reverses].input(distance, bearing)[0] >= 0
