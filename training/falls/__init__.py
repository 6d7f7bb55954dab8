"""Falls by physics, what only looks like one, and the rule that tells the two apart."""
