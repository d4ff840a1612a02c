"""All behaviour, as plain objects with time passed in. This level holds what the rooms share."""
