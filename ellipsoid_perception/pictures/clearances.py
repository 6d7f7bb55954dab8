"""How every view labels and colours the gaps to a robot."""

from ellipsoid_perception.results import Clearance

ROBOT_COLOUR = (0.56, 0.63, 0.72)
_STOPPED, _SLOWED, _FREE = (1.0, 0.3, 0.2), (1.0, 0.75, 0.15), (0.3, 0.8, 0.4)


def gap_colour(speed_scale: float) -> tuple[float, float, float]:
    """Red where the robot must stand, amber where it is slowed, and else green."""
    return _STOPPED if speed_scale <= 0 else _SLOWED if speed_scale < 1 else _FREE


def gap_label(clearance: Clearance) -> str:
    return f"{clearance.distance:.2f} m to {clearance.link}"
