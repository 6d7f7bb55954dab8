"""A bare room with two small cameras, and mannequins built unlike the simulator's people."""

from functools import cache

import numpy as np

from ellipsoid_perception.calibration.file import Calibration
from ellipsoid_perception.core.geometry import transform_points
from ellipsoid_perception.simulation.actor import Actor
from ellipsoid_perception.simulation.body import Body, Figure, Pose
from ellipsoid_perception.simulation.camera import DepthCamera
from ellipsoid_perception.simulation.meshes.human import random_human
from ellipsoid_perception.simulation.meshes.raster import rasterise
from ellipsoid_perception.simulation.performers import Dressed
from ellipsoid_perception.simulation.rigs import look_at
from ellipsoid_perception.simulation.solids import box, capsule, placed, rotation, union
from ellipsoid_perception.tracker import PeopleTracker

CAMERA = DepthCamera(320, 240)
POSES = {
    "west": look_at((-3.0, 0.2, 2.0), (0, 0, 1.0)),
    "east": look_at((3.0, -0.2, 2.0), (0, 0, 1.0)),
}
ROOM = union(
    [
        box((-3.4, 3.4), (-2.6, 2.6), (-0.1, 0)),
        *(box((x, x + 0.1), (-2.6, 2.6), (0, 2.7)) for x in (-3.4, 3.3)),
        *(box((-3.4, 3.4), (y, y + 0.1), (0, 2.7)) for y in (-2.6, 2.5)),
        box((1.2, 2.2), (1.7, 2.5), (0, 1.8)),
        box((-2.2, -1.2), (-2.5, -1.7), (0, 0.8)),
    ]
)
HEAD_HEIGHT = 0.935  # of stature
SECOND = 10**9


def mannequin(x=0.0, y=0.0, heading=0.0, stature=1.75, lift=0.0, tilt=0.0):
    """A ball on a neck, a barrel and four straight limbs.

    `lift` swings the left arm forward and up, and `tilt` tips the whole forward, in degrees.
    """
    s, skull = stature, 0.05 + 0.025 * stature
    parts = [
        capsule((0, 0, HEAD_HEIGHT * s - 0.01), (0, 0, HEAD_HEIGHT * s + 0.01), skull),
        capsule((0, 0, 0.8 * s), (0, 0, 0.9 * s), 0.03 * s),
    ]
    for side in (-s, s):
        hand = (0, 0.14 * side, 0.45 * s)
        if lift and side > 0:
            ahead, down = np.sin(np.radians(lift)), np.cos(np.radians(lift))
            hand = (0.42 * s * ahead, 0.12 * side, (0.8 - 0.42 * down) * s)
        parts += [
            capsule((0, 0.035 * side, 0.54 * s), (0, 0.04 * side, 0.77 * s), 0.068 * s),
            capsule((0, 0.12 * side, 0.8 * s), hand, 0.026 * s),
            capsule((0, 0.05 * side, 0.5 * s), (0, 0.06 * side, 0.04 * s), 0.04 * s),
        ]
    tipped = np.eye(4)
    tipped[:3, :3], tipped[2, 3] = rotation("y", tilt), 0.07 * s * np.sin(np.radians(tilt))
    return union(parts).moved(placed(x, y, heading) @ tipped)


def human(x=0.0, y=0.0, heading=0.0, seed=1, **angles):
    """A realistic body's `Figure`, with the joint `angles` of a simulator's `Pose`."""
    actor = Actor(Body(1.72), (x, y), -2.0, heading).move(Pose(**angles), 1.0)
    return Dressed(actor, _human(seed)).figure(0.0)


@cache
def _human(seed):
    return random_human(np.random.default_rng(seed), 1.72)


def _depth(pose, things, behind=None):
    """The exact depth of solids and realistic figures."""
    camera_from_world = np.linalg.inv(pose)
    solids = union(thing for thing in things if not isinstance(thing, Figure))
    depth = CAMERA.depth(solids.moved(camera_from_world), behind)
    for mesh in (thing.mesh for thing in things if isinstance(thing, Figure)):
        vertices = transform_points(camera_from_world, mesh.vertices)
        rasterise(vertices, mesh.faces, CAMERA.intrinsics, depth)
    return depth


def view(pose, *solids, room=ROOM, seed=0):
    """The noisy cloud (H, W, 3) of a camera at `pose`."""
    return CAMERA.cloud(_depth(pose, [room, *solids]), np.random.default_rng(seed))


def in_world(cloud, pose):
    points = cloud[np.isfinite(cloud[..., 2])]
    return (points @ pose[:3, :3].T + pose[:3, 3]).astype(np.float32)


@cache
def _empty(name):
    return CAMERA.depth(ROOM.moved(np.linalg.inv(POSES[name])))


def clouds(*solids, seed=0):
    rng = np.random.default_rng(seed)
    return {
        name: CAMERA.cloud(_depth(pose, solids, _empty(name)), rng) for name, pose in POSES.items()
    }


class Studio:
    """A tracker that is shown one frame after another. `prepare` may alter each frame's clouds."""

    def __init__(self, calibrated=True, prepare=lambda clouds: clouds, **settings):
        calibration = Calibration("world", POSES) if calibrated else None
        self.tracker = PeopleTracker(calibration, {"refine_calibration": False, **settings})
        self.prepare, self.stamp_ns = prepare, 0

    def show(self, *solids, after=0.1):
        self.stamp_ns += round(after * SECOND)
        frame = self.prepare(clouds(*solids, seed=abs(self.stamp_ns)))
        return self.tracker.update(frame, self.stamp_ns)

    def hold(self, *solids, frames=5, after=0.1):
        """The last of several frames of the same things."""
        return [self.show(*solids, after=after) for _ in range(frames)][-1]

    def learn(self, *solids):
        self.hold(*solids, frames=10, after=0.25)
        return self


def head_of(person):
    return next(part.center for part in person.ellipsoids if part.part == "head")
