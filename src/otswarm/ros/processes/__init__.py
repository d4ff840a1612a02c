"""Which processes a scenario needs, and who starts and watches them."""
