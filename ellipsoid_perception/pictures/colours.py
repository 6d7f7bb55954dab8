"""The colour of each person, the same in RViz and in pictures."""

# Bright on a dark ground. The first three differ also to people who confuse red and green.
_COLOURS = ("38bdf8", "fb923c", "e879f9", "4ade80", "fde047", "f87171", "a78bfa", "5eead4")


def colour_of(person_id: int) -> tuple[float, float, float]:
    """Red, green and blue, each from 0 to 1."""
    red, green, blue = bytes.fromhex(_COLOURS[(person_id - 1) % len(_COLOURS)])
    return red / 255, green / 255, blue / 255
