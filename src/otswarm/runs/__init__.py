"""The run folder: writing it, reading it, and the verdict on it."""
