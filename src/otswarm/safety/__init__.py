"""Separation, the geofence and routes round obstacles."""
