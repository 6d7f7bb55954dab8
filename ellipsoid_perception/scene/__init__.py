"""What stays put: backgrounds, the floor, clutter, and the rig with its sensors' health."""
