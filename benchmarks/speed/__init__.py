"""The time of one frame."""
