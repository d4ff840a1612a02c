"""The page and the pictures that are drawn from a run folder."""
