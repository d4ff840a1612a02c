"""Times pysdot on the unit square. Run by a Python of its own, since pysdot needs NumPy 1.26.

Takes a .npy file of (M, 2) positions, and prints the CPU and wall-clock seconds to goals.
"""

import sys
import time

import numpy as np
from pysdot import OptimalTransport

if __name__ == "__main__":
    positions = np.load(sys.argv[1])
    OptimalTransport(positions[:100], np.zeros(100), linear_solver="Scipy").adjust_weights()
    cpu, wall = time.process_time(), time.perf_counter()
    transport = OptimalTransport(positions, np.zeros(len(positions)), linear_solver="Scipy")
    transport.adjust_weights()
    transport.get_centroids()
    print(time.process_time() - cpu, time.perf_counter() - wall)
