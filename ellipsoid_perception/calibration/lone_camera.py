"""The pose of a single camera, from the floor that it sees."""

from dataclasses import replace

import numpy as np

from ellipsoid_perception.calibration.file import Calibration, CalibrationError
from ellipsoid_perception.calibration.room_frame import room_frame
from ellipsoid_perception.calibration.start import guessed_poses, on_own_floor
from ellipsoid_perception.calibration.view import View
from ellipsoid_perception.core.geometry import motion_from_twist
from ellipsoid_perception.results import Frame

# Tilted by this much, a frame shifts a body's centre by 20 cm against the outline of a zone.
_LEVEL = np.cos(np.radians(11))


def place_on_floor(name: str, view: View, initial: Calibration | None = None) -> Calibration:
    """A world with its origin on the floor under the camera, z up and x along the walls.

    An `initial` pose keeps its heading and its place along the floor, which one view cannot tell.
    """
    guess = guessed_poses({name: view}, initial)[name] if initial else np.eye(4)
    if initial and view.up is None:
        view = replace(view, up=guess[2, :3])
    if view.floor is None:
        raise CalibrationError(
            f"{name} sees no floor: tilt it down or clear a square metre of floor in its view, "
            "and record again while someone walks there. Or write its pose into the file by hand"
        )
    level = on_own_floor(name, view)
    if initial is None:
        room_from_level = room_frame({name: view}, {name: level}, {}, name)
        return Calibration("world", {name: room_from_level @ level})
    turn = guess[:3, :3] @ level[:3, :3].T
    heading = np.arctan2(turn[1, 0] - turn[0, 1], turn[0, 0] + turn[1, 1])
    pose = motion_from_twist(np.array([0, 0, heading, 0, 0, 0]), np.zeros(3)) @ level
    pose[:2, 3] = guess[:2, 3]
    return Calibration(initial.world_frame, {**initial.poses, name: pose})


def why_no_zones(frame: Frame) -> str | None:
    """Why x and y of the frame's coordinates are no place on the floor, with the remedy."""
    if frame.blind or abs(frame.up[2]) > _LEVEL:
        return None
    return (
        f"zones lie in the x-y plane of {frame.frame_id!r}, which is not the floor: run "
        "`ellipsoid-perception calibrate`, which takes one camera too, and give its file as "
        "`calibration_file` or `--calibration`"
    )
