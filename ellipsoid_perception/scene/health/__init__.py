"""Whether each sensor still sees, shows what it claims to, and is where it is said to be."""
