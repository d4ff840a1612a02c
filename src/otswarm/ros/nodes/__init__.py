"""The nodes. A callback converts a message, makes one call and publishes."""

import os
import signal

from otswarm.ros.processes.process import PARENT_VARIABLE

# A launch's Ctrl-C may reach a node that is still importing. It has sent nothing, and just ends.
if os.environ.get(PARENT_VARIABLE) == str(os.getppid()):
    signal.signal(signal.SIGINT, lambda number, frame: os._exit(0))
