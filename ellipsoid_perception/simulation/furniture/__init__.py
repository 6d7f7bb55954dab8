"""Random furniture, for the simulator and the training. Each stands on the origin, facing +x."""
