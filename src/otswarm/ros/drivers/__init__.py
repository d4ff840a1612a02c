"""How commands reach each kind of robot."""
