"""What stays put: each camera's background, the room's clutter, and the space before them."""
