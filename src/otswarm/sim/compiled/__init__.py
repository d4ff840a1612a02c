"""Takes the steady steps of a large simulated fleet with the pilots' own code, compiled."""
