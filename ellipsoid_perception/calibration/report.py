"""A calibration's result in words, for a terminal or a log."""

import shlex
from collections.abc import Collection

import numpy as np

from ellipsoid_perception.calibration.file import Calibration, pose_fields
from ellipsoid_perception.calibration.frames import RootLink, root_links
from ellipsoid_perception.calibration.solver import Solution
from ellipsoid_perception.calibration.view import View
from ellipsoid_perception.core.geometry import pose_difference, transform_points
from ellipsoid_perception.sensors.transforms import Transforms

# Standard deviations, in metres and radians, beyond which a person may be seen with two heads.
_DOUBTFUL_SHIFT, _DOUBTFUL_TURN = 0.05, np.radians(1.0)
# Seconds. With a larger offset, a walker's two views are fused 5 cm apart.
_HARMFUL_OFFSET = 0.05
_TABLE = 3.0  # m²; the top of a double bed


def describe(solution: Solution) -> list[str]:
    """The residuals, and each camera's uncertainty."""
    gaps = solution.head_gaps
    lines = [
        f"Heads: {len(gaps)} matched, {1000 * np.median(gaps):.0f} mm apart (median)"
        if len(gaps)
        else "Heads: none matched, so the static scene alone was used",
        *(
            f"Surfaces of {link.target} and {link.source}: {link.area:.1f} m² shared, "
            f"{1000 * link.residual:.0f} mm apart (rms), fixing {len(link.constraints)} of 6 "
            "directions"
            for link in solution.links
        ),
        f"{solution.anchor} defines the frame {solution.calibration.world_frame!r}. "
        "Uncertainties are standard deviations relative to it.",
    ]
    for name in solution.quality:
        lines += ["", name, *(f"  {line}" for line in _describe_camera(solution, name))]
    return lines


def describe_lone(name: str, view: View, calibration: Calibration) -> list[str]:
    """How a single camera stands above the floor, and what says that this plane is the floor."""
    pose = calibration.poses[name]
    x, y = pose[:2, 3].round(2) + 0.0
    tilt = -np.degrees(np.arcsin(np.clip(pose[2, :3] @ view.sight, -1, 1)))
    area = view.floor.area if view.floor else 0.0
    heads = transform_points(pose, view.heads.points)[:, 2]
    lines = [
        f"{name} is {pose[2, 3]:.2f} m above the floor, at x {x:.2f} and "
        f"y {y:.2f} of the frame {calibration.world_frame!r}.",
        f"It looks {abs(tilt):.0f}° {'down' if tilt >= 0 else 'up'}, and sees "
        f"{area:.1f} m² of the floor.",
        "Nobody was seen, so the floor is the plane that looks most like one. If the height is "
        "wrong, record someone walking about."
        if not len(heads)
        else f"Someone was seen with their head up to {np.quantile(heads, 0.9):.2f} m above it.",
    ]
    if area < _TABLE:
        lines.append(
            "So small a plane may be a table or a bed. If the height is wrong, tilt the camera "
            "down, or clear more of the floor."
        )
    return lines


def publisher_commands(
    calibration: Calibration, by_topic: Collection[str], transforms: Transforms
) -> list[str]:
    """Lines for a shell that put each pose on the root frame of its camera's driver.

    The cameras `by_topic` have no frame of their own, so TF cannot carry their poses. `transforms`
    has the frames of the cameras' drivers.
    """
    world, lines = calibration.world_frame, []
    poses = {name: pose for name, pose in calibration.poses.items() if name not in by_topic}
    links = root_links(world, poses, transforms)
    for name in calibration.poses:
        if (link := links.get(name)) is None:
            lines.append(f"# {name} has no frame_id of its own: give the file, or rename its frame")
            continue
        if link.parent:
            lines.append(f"# First stop what publishes {link.root} below {link.parent}.")
        elif link.root == name:
            lines.append(
                f"# TF showed no frame above {name}. If its driver publishes one, use the "
                "tracker's publish_calibration instead."
            )
        lines.append(_publisher_command(world, link))
    return lines


def _describe_camera(solution: Solution, name: str) -> list[str]:
    quality, pose = solution.quality[name], solution.calibration.poses[name]
    turns, shifts = quality.deviations.reshape(2, 3)
    position = (
        f"{axis} {value:.3f} ± {deviation:.3f}"
        for axis, value, deviation in zip("xyz", pose[:3, 3], shifts, strict=True)
    )
    rotation = (f"{axis} ± {np.degrees(t):.2f}°" for axis, t in zip("xyz", turns, strict=True))
    lines = [f"position (m):  {', '.join(position)}", f"turn about:    {', '.join(rotation)}"]
    if solution.guessed:
        shift, turn = pose_difference(solution.before[name], pose)
        change = f"{1000 * shift:.0f} mm and {np.degrees(turn):.2f}°"
        kept = np.array_equal(solution.before[name], pose)
        lines.append(f"corrected by:  {'nothing: the data agree with it' if kept else change}")
    if quality.offset:
        offset, deviation = quality.offset
        lines.append(f"time offset:   {1000 * offset:+.0f} ± {1000 * deviation:.0f} ms")
        if abs(offset) - 2 * deviation > _HARMFUL_OFFSET:
            lines.append("The poses allow for this offset. For tracking, synchronise the clocks.")
    if quality.open_directions:
        lines.append(f"not fixed:     {', '.join(quality.open_directions)}")
        lines.append("These stay as first given. To fix them, record someone walking about.")
    elif shifts.max() > _DOUBTFUL_SHIFT or turns.max() > _DOUBTFUL_TURN:
        lines.append("This is rough. To improve it, record a longer walk over more of the room.")
    return lines


def _publisher_command(world: str, link: RootLink) -> str:
    fields = pose_fields(link.world_from_root)
    values = [*fields["translation"], *fields["rotation"]]
    words = ["ros2", "run", "tf2_ros", "static_transform_publisher"]
    for option, value in zip(("x", "y", "z", "qx", "qy", "qz", "qw"), values, strict=True):
        words += [f"--{option}", f"{value:.6f}"]
    return shlex.join([*words, "--frame-id", world, "--child-frame-id", link.root])
