"""What the nodes subscribe to: cameras and the robot."""
