"""The floor: planes that may be it, bodies that tell them apart, and the estimate."""
