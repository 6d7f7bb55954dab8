"""What a check has found wrong with a sensor."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """`text` gives the cause and the remedy. A finding that `blinds` its sensor leaves it out."""

    text: str
    blinds: bool = False
