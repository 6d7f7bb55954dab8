"""People who come in and go out again, and leave nobody."""

import numpy as np

from ellipsoid_perception.simulation.meshes.human import random_human
from ellipsoid_perception.simulation.meshes.mesh import Mesh, cuboid
from ellipsoid_perception.simulation.solids import rotation
from training.stories.stage import DOOR_HEIGHT, DOOR_WIDTH, Stage, pause, progress
from training.stories.story import Cast, Story

_SPEEDS = 0.35, 2.0  # m/s


def by_doorway(stage: Stage, cameras: int, *, leaf: bool = False) -> Story:
    """With a `leaf`, the door is opened or shut behind them, to either side."""
    rng, human, spot = stage.stock.rng, stage.stock.human(), stage.spot()
    came = pause(stage.walk(human, [*stage.way_in(), spot]), rng.uniform(0, 1.5))
    take = came.then(stage.walk(human, [spot, *stage.way_in()[::-1]], rng.uniform(*_SPEEDS)))
    room = stage.room(take.path)
    poses = stage.cameras(room, cameras, [came.posed(came.duration).mesh], [take.posed(1e3).mesh])
    passed = take.duration * np.flatnonzero(take.path[:, 1] < stage.door[1] + 0.25)[-1]
    hinge, side = stage.door - (DOOR_WIDTH / 2, 0), rng.choice([-1, 1])
    first, last = side * rng.uniform(80, 150), rng.choice([0, side * 35])
    door = cuboid((DOOR_WIDTH / 2, 0, DOOR_HEIGHT / 2), (DOOR_WIDTH, 0.04, DOOR_HEIGHT))

    def cast(time: float) -> Cast:
        angle = first + (last - first) * progress(time, passed / len(take.path), 1.2)
        things = [door.moved((*hinge, 0), rotation("z", angle))] * leaf
        return Cast({1: take.posed(time)} if time < take.duration else {}, things)

    return Story(room, poses, cast, take.duration + 1.2)


def by_door(stage: Stage, cameras: int) -> Story:
    return by_doorway(stage, cameras, leaf=True)


def by_edge(stage: Stage, cameras: int, *, screened: bool = False) -> Story:
    """Out of the view in any direction, or if `screened`, behind tall furniture."""
    rng, human, spot = stage.stock.rng, stage.stock.human(), stage.spot()
    turn = rotation("z", rng.uniform(0, 360))
    end = (spot + 3.2 * turn[:2, 0]).clip(0.4 - stage.half_size, (2.6, stage.door[1] - 0.4))
    way = [spot, end]
    if screened:
        size = rng.uniform((0.1, 1.6, 1.95), (0.6, 2.2, 2.2))
        stage.props.append(_placed(cuboid((1.2, 0, size[2] / 2), size), spot, turn))
        side = rng.choice([-1, 1]) * (size[1] / 2 + 0.4)
        way = [spot + turn[:2, :2] @ at for at in [(0, 0), (0.8, side), (1.8, side), (1.85, 0)]]
    came = pause(stage.walk(human, [*stage.way_in(), spot]), rng.uniform(0, 1.5))
    take = came.then(stage.walk(human, way, rng.uniform(*_SPEEDS)))
    room = stage.room(take.path)
    poses = stage.cameras(room, cameras, [came.posed(came.duration).mesh], [take.posed(1e3).mesh])
    return Story(
        room, poses, lambda t: Cast({1: take.posed(t)} if t < take.duration else {}), take.duration
    )


def behind_furniture(stage: Stage, cameras: int) -> Story:
    return by_edge(stage, cameras, screened=True)


def returns(stage: Stage, cameras: int, visits: int = 9) -> Story:
    """Three people, 6 cm or more apart in stature, visit in turn from the times in `marks`."""
    rng, starts, takes = stage.stock.rng, [0.0], []
    statures = rng.uniform(1.52, 1.68) + np.cumsum([0, *rng.uniform(0.06, 0.1, 2)])
    humans = [random_human(rng, stature) for stature in statures]
    order = np.concatenate([rng.permutation(3) for _ in range(visits // 3)]).tolist()
    for number in order:
        way = [*stage.way_in(), stage.spot(), stage.spot(), *stage.way_in()[::-1]]
        takes.append(stage.walk(humans[number], way))
        starts.append(starts[-1] + takes[-1].duration + rng.uniform(8, 11))
    room = stage.room(*(take.path for take in takes))
    middles = [take.posed(take.duration / 2).mesh for take in takes[:3]]
    heads = [cuboid((0, 0, statures[-1]), (0.4, 0.4, 0.3))]
    poses = stage.cameras(room, cameras, middles + heads, [t.posed(1e3).mesh for t in takes])

    def cast(time: float) -> Cast:
        visit = int(np.searchsorted(starts[:-1], time, "right")) - 1
        take, elapsed = takes[visit], time - starts[visit]
        return Cast({order[visit] + 1: take.posed(elapsed)} if elapsed < take.duration else {})

    return Story(room, poses, cast, starts[-1], {str(n): t for n, t in enumerate(starts[:-1])})


def _placed(mesh: Mesh, place: np.ndarray, turn: np.ndarray) -> Mesh:
    return mesh.moved((*place, 0), turn)


EXITS = {
    "doorway": by_doorway,
    "door": by_door,
    "edge": by_edge,
    "furniture": behind_furniture,
}
