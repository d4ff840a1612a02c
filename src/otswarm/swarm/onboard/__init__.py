"""What runs for one robot, on its own computer if it has one."""
