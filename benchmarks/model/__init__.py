"""How the networks do, through the tracker, on rendered people and things."""
