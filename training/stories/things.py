"""Stories with nobody in them: a pet comes in, furniture is pushed, and bedding falls."""

import numpy as np

from ellipsoid_perception.simulation.meshes.mesh import Mesh, cuboid
from ellipsoid_perception.simulation.solids import rotation
from training.stories.stage import Stage, progress
from training.stories.story import Cast, Story


def pet(stage: Stage, cameras: int) -> Story:
    """It trots in, and then settles in another posture."""
    walking, resting = (stage.stock.some("pet").mesh for _ in range(2))
    return _arrives(stage, cameras, walking, resting)


def pushed(stage: Stage, cameras: int) -> Story:
    mesh = stage.stock.some(str(stage.stock.rng.choice(["movable", "movable", "robot"]))).mesh
    return _arrives(stage, cameras, mesh, mesh)


def heap(stage: Stage, cameras: int) -> Story:
    spot, mesh = stage.spot(), stage.stock.some("heap").mesh
    mesh = mesh.moved((*spot, 0), rotation("z", stage.stock.rng.uniform(0, 360)))
    room = stage.room(np.array([[*spot, 0]]))

    def cast(time: float) -> Cast:
        return Cast({}, [mesh.moved((0, 0, 0.6 - 0.6 * progress(time, 0.2, 0.4)))] * (time > 0))

    return Story(room, stage.cameras(room, cameras, [_above(spot)]), cast, 1.0)


def _arrives(stage: Stage, cameras: int, moving: Mesh, resting: Mesh) -> Story:
    rng, corners = stage.stock.rng, np.array([*stage.way_in(), stage.spot()])
    lengths = np.linalg.norm(np.diff(corners, axis=0), axis=1)
    times, askew = np.r_[0, lengths.cumsum()] / rng.uniform(0.6, 1.6), rng.normal(0, 20)
    room = stage.room(np.linspace(corners[1], corners[-1], 60))

    def cast(time: float) -> Cast:
        place, before = (
            np.array([np.interp(t, times, c) for c in corners.T]) for t in (time, time - 0.3)
        )
        x, y = place - before if time < times[-1] else corners[-1] - corners[-2]
        mesh = moving if time < times[-1] + 1 else resting
        return Cast(
            {}, [mesh.moved((*place, 0), rotation("z", np.degrees(np.arctan2(y, x)) + askew))]
        )

    return Story(room, stage.cameras(room, cameras, [_above(corners[-1])]), cast, times[-1] + 1.1)


def _above(spot: np.ndarray) -> Mesh:
    """The space over a place (2,), for a camera to see."""
    return cuboid((*spot, 0.6), (0.4, 0.4, 0.8))


THINGS = {"pet": pet, "pushed": pushed, "heap": heap}
