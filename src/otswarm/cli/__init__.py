"""The otswarm command."""
