"""The nodes. A callback converts a message, makes one call and publishes."""
