"""People beside a robot."""
