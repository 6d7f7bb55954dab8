"""How the jointed body follows three real people through the 27 actions of UTD-MHAD.

The clips hold the person alone, so each is set before a floor and a wall. Their joints are the
Kinect SDK's estimates, not motion capture.
"""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.ndimage import distance_transform_cdt

from benchmarks.real_data import back_project
from benchmarks.scoring import Effort, head_of
from benchmarks.table import Row, share_row
from ellipsoid_perception.core.anatomy import JOINTS
from ellipsoid_perception.core.arrays import Floats, Mask
from ellipsoid_perception.results import Frame, Person
from ellipsoid_perception.tracker import PeopleTracker

_INTRINSICS = (285.63, 285.63, 160.0, 120.0)
_RAYS = back_project(np.ones((240, 320), np.float32), _INTRINSICS)
_CAMERA_HEIGHT, _WALL = 1.1, 4.0  # m
_ABOVE_FEET = 215  # rows of the image
_LIMBS = JOINTS[3:]
_WITH_A_CHAIR = (24, 25)  # actions, in whose depth the chair is part of the person
_BENDING = (12, 21, 26, 27)
_SETTLED = 6  # frames
_LEAST = {
    "exactly one person": 0.995,
    "head within 12 cm": 0.99,
    "covered to 10 cm": 0.99,
    "no limb in empty air": 0.93,
    "limb joints within 10 cm": 0.9,
    "raised wrists within 15 cm": 0.8,
    "sitting": 0.95,
    "standing": 0.99,
    "frames with no event": 1,
}


def actions(data: Path, effort: Effort) -> list[Row]:
    """Every other frame is scored; when quick, of every fifth clip."""
    checks, misses, raised = defaultdict(list), [], []
    for path in sorted(data.glob("actions/*.npz"))[:: 5 if effort.quick else 1]:
        with np.load(path) as file:
            clip = dict(file)
        lowest = clip["joints"][:, clip["names"].tolist().index("head"), 1].max()  # y is down
        for index, (frame, cloud, shown) in enumerate(_play(clip["depth_mm"] / 1000, effort)):
            checks["frames with no event"].append(path.stem if frame.events else None)
            if index < _SETTLED or index % 2:
                continue
            name, true = (
                f"{path.stem}[{index}]",
                dict(zip(clip["names"], clip["joints"][index], strict=True)),
            )
            results = {"exactly one person": len(frame.people) == 1}
            if person := min(
                frame.people, key=lambda p: np.linalg.norm(p.position - true["spine"]), default=None
            ):
                results["head within 12 cm"] = np.linalg.norm(head_of(person) - true["head"]) < 0.12
                if clip["action"] not in _WITH_A_CHAIR:
                    results |= _outline(person, cloud, shown)
                if clip["action"] in _WITH_A_CHAIR and true["head"][1] > lowest - 0.03:
                    results["sitting"] = person.posture == "sitting"
                elif clip["action"] not in _WITH_A_CHAIR + _BENDING:
                    results["standing"] = person.posture == "standing"
                misses.append([person.joints[joint] - true[joint] for joint in _LIMBS])
                raised.append(["wrist" in j and true[j][1] < true["spine"][1] for j in _LIMBS])
            for check, passed in results.items():
                checks[check].append(None if passed else name)
    # The SDK defines its joints differently, so each may be off by up to 10 cm along an axis.
    gaps = np.linalg.norm(misses - np.median(misses, axis=0).clip(-0.1, 0.1), axis=2)
    for check, each, most in (
        ("limb joints within 10 cm", gaps.ravel(), 0.1),
        ("raised wrists within 15 cm", gaps[np.array(raised)], 0.15),
    ):
        checks[check] = [None if gap < most else f"{gap:.2f} m" for gap in each]
    return [
        share_row(
            f"real actions: {check}", list(filter(None, checks[check])), len(checks[check]), least
        )
        for check, least in _LEAST.items()
    ]


def _play(depths: Floats, effort: Effort) -> Iterator[tuple[Frame, Floats, Mask]]:
    """Each frame at 30 Hz, its cloud, and which pixels are the person's, after an empty start."""
    tracker, rng = PeopleTracker(config=effort.settings), np.random.default_rng(effort.seed)
    room = np.minimum(_CAMERA_HEIGHT / _RAYS[..., 1].clip(1e-3), _WALL)
    times = np.append(np.arange(-2.4, -0.1, 0.2), np.arange(len(depths)) / 30)
    for time, depth in zip(times, [*[0 * room] * (len(times) - len(depths)), *depths], strict=True):
        noisy = rng.normal(room, 0.0006 + 0.001 * (room - 0.4) ** 2)
        cloud = _RAYS * np.where(depth > 0, depth, noisy).astype(np.float32)[..., None]
        frame = tracker.update({"camera": cloud}, round((time + 10) * 1e9))
        if time >= 0:
            yield frame, cloud, depth > 0


def _outline(person: Person, cloud: Floats, shown: Mask) -> dict[str, bool]:
    body = cloud[shown & (cloud[..., 1] < _CAMERA_HEIGHT - 0.15)][::3]
    rays = _RAYS[:_ABOVE_FEET][distance_transform_cdt(~shown, "taxicab")[:_ABOVE_FEET] > 5]
    hit = np.zeros(len(rays), bool)
    for part in person.segments:
        along, centre = (each @ part.rotation / part.semi_axes for each in (rays, part.center))
        hit |= np.sum(np.cross(along, centre) ** 2, axis=1) <= np.sum(along**2, axis=1)
    return {
        "covered to 10 cm": bool(np.quantile(person.distance_to(body), 0.99) < 0.1),
        "no limb in empty air": np.count_nonzero(hit) < 20,
    }
