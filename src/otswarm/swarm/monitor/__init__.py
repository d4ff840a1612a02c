"""What measures and records a run. Control never depends on it."""
