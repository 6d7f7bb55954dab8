"""Sensor poses: their file, their refinement by ICP, and their estimation from a walk."""
