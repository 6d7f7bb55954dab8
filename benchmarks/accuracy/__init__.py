"""How well people are found, fitted and followed."""
