"""Whole stories in a room with a door: people arrive, are hidden, and leave."""
