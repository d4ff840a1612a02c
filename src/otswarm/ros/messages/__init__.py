"""Topics, their QoS, and conversion to and from messages."""
