"""Makes the weights that ship in the package. No user needs it."""
