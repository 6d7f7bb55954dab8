"""People who come in, and whom something then covers; and what they leave behind.

`marks` says from when they are "covered", or have "left" the thing.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from ellipsoid_perception.simulation.meshes.human import Posed
from ellipsoid_perception.simulation.meshes.mesh import Mesh, cuboid
from ellipsoid_perception.simulation.meshes.motion import CLIP_RATE
from ellipsoid_perception.simulation.solids import rotation
from training import furniture
from training.bedding import bare_bed, duvet, heaped_duvet
from training.falls.activities import at_rest
from training.falls.episodes import share_seen
from training.falls.takes import Key, keyed
from training.loads import random_load
from training.poses import sampled_angles
from training.stories.stage import NoViewError, Stage, pause, progress
from training.stories.story import Cast, Story

_PULLS = 6  # steps in which a duvet is drawn up


def with_load(stage: Stage, cameras: int, *, leaves: bool = False) -> Story:
    """They pick a load up, carry it about, and stand with it. Or they put a bag down and go."""
    stock, spots = stage.stock, [stage.spot() for _ in range(3)]
    human, load = stock.human(), random_load(stock, "bag" if leaves else None)
    came = pause(stage.walk(human, [*stage.way_in(), spots[0]]), 1.0)
    carrying = pause(stage.walk(human, spots, stock.rng.uniform(0.5, 1.1)), 1.0)
    carrying = replace(carrying, poses=np.array([load.pose(pose) for pose in carrying.poses]))
    take = came.then(carrying)
    put_down = take.duration if leaves else np.inf
    if leaves:
        take = take.then(stage.walk(human, [spots[2], *stage.way_in()[::-1]]))
    room = stage.room(take.path)
    bodies = [carrying.posed(time).mesh for time in np.linspace(0, carrying.duration, 4)]
    poses = stage.cameras(room, cameras, bodies, [take.posed(1e3).mesh] * leaves)

    def cast(time: float) -> Cast:
        things = []
        if time > came.duration - 1:
            held = min(max(time - came.duration, 0), carrying.duration)
            mesh = load.held_by(carrying.posed(held), carrying.poses[carrying.frame(held)])
            lowered = 1 - progress(time, came.duration - 1, 1) + progress(time, put_down - 1, 1)
            things = [mesh.moved((0, 0, -lowered * mesh.vertices[:, 2].min()))]
        return Cast({} if leaves and time >= take.duration else {1: take.posed(time)}, things)

    marks = {"left": put_down} if leaves else {"covered": came.duration}
    return Story(room, poses, cast, take.duration, marks)


def behind_screen(stage: Stage, cameras: int) -> Story:
    """They stop behind a screen that leaves their head in the first camera's view."""
    rng, human, spot = stage.stock.rng, stage.stock.human(), stage.spot()
    standing = stage.walk(human, [spot - 0.3, spot]).posed(1e3).mesh
    room = stage.room(np.array([[*spot, 0], [*stage.door, 0], [*stage.door / 2, 0]]))
    pose = stage.cameras(room, 1, [standing])["camera0"]
    x, y = pose[:2, 3] - spot
    turn, gap = rotation("z", np.degrees(np.arctan2(y, x))), rng.uniform(0.35, 0.7)
    hidden = human.stature - rng.uniform(0.15, 0.4)
    height, width = hidden + (pose[2, 3] - hidden) * gap / np.hypot(x, y), rng.uniform(1.0, 1.4)
    screen = cuboid((gap, 0, height / 2), (0.05, width, height)).moved((*spot, 0), turn)
    side = turn[:2, 1] * np.sign((stage.door - spot) @ turn[:2, 1]) * (width / 2 + 0.7)
    came = pause(stage.walk(human, [*stage.way_in(), spot + side]), 1.5)
    take = pause(came.then(stage.walk(human, [spot + side, spot])), 0.1)
    stage.props.append(screen)
    poses = {"camera0": pose}
    if cameras > 1:
        poses["camera1"] = pose.copy()
        poses["camera1"][:3, 3] += 0.4 * turn[:, 1]
    room, marks = stage.room(take.path, pose[None, :3, 3]), {"covered": take.duration}
    if share_seen(came.posed(1e3).mesh, room, pose) < 0.7:
        raise NoViewError
    return Story(room, poses, lambda time: Cast({1: take.posed(time)}), take.duration, marks)


def under_duvet(stage: Stage, cameras: int, *, leaves: bool = False) -> Story:
    """They go to bed, draw a duvet up, perhaps over their head, and turn over. Or they then go."""
    rng, human, bed = stage.stock.rng, stage.stock.human(), bare_bed(stage.stock.rng)
    edge, _, height = bed.seats[0]
    stand = Key(1.2, sampled_angles(rng, "standing"), edge + 0.55)
    sit = Key(1.3, sampled_angles(rng, "sitting"), edge, seat=height)
    lie, turned = (
        Key(1.8, at_rest(rng, rng.choice([0, -80, 80])), x, -90, height - rng.uniform(0.01, 0.06))
        for x in rng.uniform(-0.6, 0.6, 2) * edge
    )
    came = stage.walk(human, [*stage.way_in(), (edge + 0.8, 1.3), (stand.x, 0)], facing=0)
    lying = came.then(keyed(human, [stand, sit, lie]))
    covered = pause(lying, 6.0)
    take = asleep = pause(covered.then(keyed(human, [lie, turned])), 2.0)
    if leaves:
        way = [(stand.x, 0), (edge + 0.8, 1.3), *stage.way_in()[::-1]]
        take = (up := take.then(keyed(human, [turned, sit, stand]))).then(stage.walk(human, way))
    stage.props.append(bed.mesh)
    room = stage.room(take.path)
    lifted = lying.posed(1e3).mesh.moved((0, 0, 0.1))
    poses = stage.cameras(room, cameras, [lifted], [take.posed(1e3).mesh] * leaves)
    seed, reach = int(rng.integers(2**31)), rng.choice([1.0, 1.0, 2.0])
    heap = heaped_duvet(rng).moved((-0.2 * edge, -0.1, height))

    @cache
    def cover(frame: int, pulls: int) -> Mesh:
        sleeper: Posed = take.posed(frame / CLIP_RATE)
        return duvet(np.random.default_rng(seed), sleeper, height, reach * pulls / _PULLS)

    def cast(time: float) -> Cast:
        pulls, things = round(_PULLS * progress(time, lying.duration + 0.5, 3)), []
        if leaves and time > asleep.duration + 0.6:
            things = [heap]
        elif pulls:
            frame = take.frame(min(max(time, covered.duration), asleep.duration - 2))
            things = [cover(frame // 6 * 6, pulls)]
        return Cast({} if leaves and time >= take.duration else {1: take.posed(time)}, things)

    marks = {"left": up.duration} if leaves else {"covered": lying.duration}
    return Story(room, poses, cast, take.duration, marks)


def leaves_coat(stage: Stage, cameras: int) -> Story:
    """They sit down, get up, and leave a coat over the chair."""
    stock, human = stage.stock, stage.stock.human()
    while not (chair := stock.item(furniture.chair)).seats:
        pass
    (x, y, height), rng = chair.seats[0], stock.rng
    stand = Key(1.2, sampled_angles(rng, "standing"), 0.5)
    sit = Key(1.3, sampled_angles(rng, "sitting"), 0.0, seat=height)
    came = stage.walk(human, [*stage.way_in(), (0.8, 0.8), (0.5, 0)], facing=0)
    seated = pause(came.then(keyed(human, [stand, sit])), 3.0)
    up = seated.then(keyed(human, [sit, stand]))
    take = up.then(stage.walk(human, [(0.5, 0), (0.8, 0.8), *stage.way_in()[::-1]]))
    stage.props.append(chair.mesh.moved((-x, -y, 0)))
    room, coat = stage.room(take.path), furniture.garment(rng)
    poses = stage.cameras(room, cameras, [up.posed(1e3).mesh], [take.posed(1e3).mesh])
    top = chair.mesh.vertices[:, 2].max() + 0.05
    coat = coat.moved((-0.12, 0, top - coat.vertices[:, 2].max()))

    def cast(time: float) -> Cast:
        people = {1: take.posed(time)} if time < take.duration else {}
        return Cast(people, [coat] * (time > seated.duration - 1))

    return Story(room, poses, cast, take.duration, {"left": up.duration})


def leaves_duvet(stage: Stage, cameras: int) -> Story:
    return under_duvet(stage, cameras, leaves=True)


def leaves_bag(stage: Stage, cameras: int) -> Story:
    return with_load(stage, cameras, leaves=True)


COVERS = {"load": with_load, "screen": behind_screen, "duvet": under_duvet}
LEAVINGS = {"duvet left": leaves_duvet, "coat left": leaves_coat, "bag left": leaves_bag}
