"""Plans a whole flight beforehand, proves that it is safe, and writes it for tools that fly it."""
