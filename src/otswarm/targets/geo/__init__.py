"""Geographic files: their shapes or cells, and the coordinate systems that place them."""
