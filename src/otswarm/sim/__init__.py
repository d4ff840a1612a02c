"""The built-in plant, and the Gazebo world and bridge configuration."""
