"""What runs at the base station: who takes part, and where each robot goes."""
