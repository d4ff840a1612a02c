"""Times pysdot on the unit square. Run by a Python of its own, since pysdot needs NumPy 1.26.

Takes a .npy file of (M, 2) positions, and prints the seconds to goals by the wall clock.
"""

import sys
import time

import numpy as np
from pysdot import OptimalTransport

if __name__ == "__main__":
    positions = np.load(sys.argv[1])
    OptimalTransport(positions[:100], np.zeros(100), linear_solver="Scipy").adjust_weights()
    start = time.perf_counter()
    transport = OptimalTransport(positions, np.zeros(len(positions)), linear_solver="Scipy")
    transport.adjust_weights()
    transport.get_centroids()
    print(time.perf_counter() - start)
