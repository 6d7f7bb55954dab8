"""How well poses are estimated and bumps are noticed."""
