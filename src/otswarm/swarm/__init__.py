"""The cycle, membership, one robot's pilot and the metrics: plain objects, time passed in."""
