"""Falls, computed by physics. Each starts at the origin, facing +x."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.simulation.meshes.bones import bones_named
from ellipsoid_perception.simulation.meshes.mesh import cuboid
from ellipsoid_perception.simulation.meshes.motion import CLIP_RATE, Clip
from ellipsoid_perception.simulation.solids import rotation
from training import furniture
from training.falls.activities import at_rest, on_the_floor, walk
from training.falls.ragdoll import Block, Ragdoll
from training.falls.takes import Key, Take, keyed
from training.poses import Rng, sampled_angles
from training.rooms import Stock

_LEAD = 1.6  # s for which someone is seen before they fall
_LONGEST, _REST = 7.0, 2.6  # s until the landing, and after it
_FORWARD = np.array([1.0, 0.0, 0.0])


def from_standing(stock: Stock) -> Take:
    """A faint, a push from any side, or a slip."""
    rng, angles = stock.rng, _plain(stock.rng, "standing")
    lead, doll = _held(stock, Key(_LEAD, angles), [])
    cause, way = rng.choice(["faint", "push", "slip"], p=[0.35, 0.45, 0.2]), _any_way(rng)
    strength, react = rng.uniform(0.15, 0.6), _reflexes(rng, doll, angles, faint=cause == "faint")

    def act(time: float) -> None:
        react(time)
        if time < 0.3 and cause == "slip":
            for foot in ("left_foot", "right_foot"):
                doll.push(foot, (0.08 + 0.2 * strength) * (_FORWARD + 0.4 * way))
        elif time < 0.3:
            doll.push("chest", strength * way * (0.2 if cause == "faint" else 1))

    return lead.then(doll.run(act, _LONGEST, _REST))


def from_walking(stock: Stock) -> Take:
    """A trip, a slip or a faint in mid-stride."""
    rng, speed = stock.rng, stock.rng.uniform(0.4, 1.5)
    lead, angles = walk(rng, stock.human(), speed, _LEAD)
    doll = Ragdoll(lead.human, [], rng.uniform(0.4, 1))
    doll.place(angles, lead.poses[-1, 0], lead.path[-1], speed)
    pull, aside = rng.choice([-0.22, -0.12, 0, 0.18]), rng.normal(0, 0.12)
    react = _reflexes(rng, doll, angles, faint=pull == 0)

    def act(time: float) -> None:
        react(time)
        if time < 0.25:
            doll.push("chest", (0, aside, 0))
            for foot in ("left_foot", "right_foot"):
                doll.push(foot, pull * _FORWARD)

    return lead.then(doll.run(act, _LONGEST, _REST))


def crumple(stock: Stock) -> Take:
    """The knees bend slowly, then give way, and the body topples into a heap."""
    rng, angles = stock.rng, _plain(stock.rng, "standing")
    lead, doll = _held(stock, Key(_LEAD, angles), [])
    pace, lowest = rng.uniform(0.3, 0.9), lead.path[-1, 2] * rng.uniform(0.5, 0.75)
    way, strength, curled = _any_way(rng), rng.uniform(0.15, 0.45), _plain(rng, "sitting")
    doll.tense(legs=rng.uniform(0.03, 0.12), trunk=rng.uniform(0.05, 0.5), arms=0.02)
    doll.aim(curled)
    bearing = True

    def act(time: float) -> None:
        nonlocal bearing
        bearing &= bool(doll.position[2] > lowest)
        if bearing:
            borne = 0.7 - 1.8 * (doll.velocity[2] + pace * min(time / 0.5, 1))
            doll.push("chest", (0, 0, np.clip(borne, 0, 0.95)))
        elif doll.position[2] > 0.3 * lowest and time < 2.5:
            doll.push("chest", strength * way)

    return lead.then(doll.run(act, _LONGEST, _REST))


def from_chair(stock: Stock) -> Take:
    return _from_seat(stock, furniture.chair)


def from_wheelchair(stock: Stock) -> Take:
    return _from_seat(stock, furniture.wheelchair)


def _from_seat(stock: Stock, maker: Callable[[Rng], furniture.Item]) -> Take:
    """Toppling forward or over the side, or sliding off the edge."""
    rng, item = stock.rng, stock.item(maker)
    while not item.seats:
        item = stock.item(maker)
    (x, _, height), angles = item.seats[0], _plain(rng, "sitting")
    blocks = [
        Block((0, 0, height / 2), (0.42, 0.42, height)),
        Block((-0.3, 0, height + 0.2), (0.06, 0.42, 0.4)),
    ]
    lead, doll = _held(stock, Key(_LEAD, angles, x, seat=height), blocks)
    slides, sideways = rng.random() < 0.3, 25 if maker is furniture.wheelchair else 100
    way = rotation("z", 0 if slides else rng.uniform(-sideways, sideways))[:, 0]
    react, effort = _reflexes(rng, doll, angles, faint=rng.random() < 0.5), rng.uniform(0.2, 0.7)

    def act(time: float) -> None:
        react(time)
        if doll.position[2] > height and doll.velocity @ way < 0.4:
            doll.push("pelvis" if slides else "chest", min(effort * time + 0.1, 0.8) * way)

    return replace(lead, props=[item.mesh]).then(doll.run(act, _LONGEST, _REST))


def from_bed(stock: Stock) -> Take:
    """Rolling or sliding over the edge, which is toward +x."""
    rng, item = stock.rng, stock.item(furniture.bed)
    width, height = 2 * (item.seats[0][0] + 0.2), item.seats[0][2]
    angles = at_rest(rng, rng.choice([0, 0, 0, -80, 80]))
    key = Key(_LEAD, angles, width / 2 - rng.uniform(0.25, 0.45), rng.normal(-90, 5), height)
    lead, doll = _held(stock, key, [Block((0, 0, height / 2), (width, 2.05, height))])
    tone, pace, rolls = rng.uniform(0.03, 0.4), rng.uniform(0.25, 0.7), rng.random() < 0.7
    doll.tense(legs=tone, trunk=tone, arms=rng.uniform(0.02, 0.3))

    def act(time: float) -> None:
        if doll.position[0] < width / 2 + 0.05 and doll.velocity[0] < pace:
            for bone in ("pelvis", "chest"):
                push = min(0.4 * time, 0.5) * _FORWARD * (0.6 if rolls else 1)
                doll.push(bone, push, (0, 0.03 * rolls, 0))

    return replace(lead, props=[item.mesh]).then(doll.run(act, _LONGEST, _REST))


def down_a_wall(stock: Stock) -> Take:
    """A slow slump, with the back or a shoulder against a wall that brakes it."""
    rng, angles = stock.rng, _plain(stock.rng, "standing")
    wall = Block((-0.05 - rng.uniform(0.22, 0.3), 0, 1.3), (0.1, rng.uniform(1.5, 3), 2.6))
    heading = rng.normal(0, 10) if rng.random() < 0.8 else rng.uniform(-70, 70)
    lead, doll = _held(stock, Key(_LEAD, angles, heading=heading), [wall], rng.uniform(0.15, 0.4))
    pace, slumped = rng.uniform(0.2, 0.8), on_the_floor(rng)
    doll.tense(legs=rng.uniform(0.01, 0.05), trunk=rng.uniform(0.03, 0.4), arms=0.01)
    slumped[bones_named("upper_arm") + bones_named("forearm")] = 0
    doll.aim(slumped)
    slide = rng.uniform(0.01, 0.04)

    def act(time: float) -> None:
        brake = np.clip(0.65 - 1.8 * (doll.velocity[2] + pace * min(time / 0.4, 1)), 0, 0.92)
        doll.push("chest", (-0.1, 0, brake))
        for foot in ("left_foot", "right_foot"):
            doll.push(foot, slide * _FORWARD)

    return replace(lead, props=[cuboid(*wall)]).then(doll.run(act, _LONGEST, _REST))


def onto_a_sofa(stock: Stock) -> Take:
    """No accident, if it ends as it is meant to: flopping backward onto a sofa or a bed."""
    rng = stock.rng
    item = stock.item(furniture.sofa if (sofa := rng.random() < 0.6) else furniture.bed)
    x, y, height = item.seats[len(item.seats) // 2]
    edge = 0.35 if sofa else x + 0.2
    blocks = [Block((0, 0, height / 2), (2 * edge, 3, height))]
    blocks += [Block((-0.4, 0, 0.5), (0.25, 3, 1))] * sofa
    angles = _plain(rng, "standing")
    lead, doll = _held(stock, Key(_LEAD, angles, edge + 0.14), blocks, 1.0)
    aside, tone = rng.normal(0, 0.2) * (item.bed is not None), rng.uniform(0.05, 0.4)
    doll.aim(_plain(rng, "sitting"))
    doll.tense(legs=0.1, trunk=tone, arms=0.05)

    def act(time: float) -> None:
        if time < 0.35:
            doll.push("pelvis", (-0.4, 0, 0))
            doll.push("chest", (-0.15, aside, 0))

    return replace(lead, props=[item.mesh.moved((0, -y, 0))]).then(doll.run(act, 4.0, 0.0))


def fall_clips(stock: Stock, count: int) -> list[Clip]:
    """Poses for the networks to learn: in each clip, those of several people as they land."""
    makers, clips = (from_standing, from_walking, from_chair, from_bed, down_a_wall), []
    for _ in range(count):
        takes = [maker(stock) for maker in makers * 4]
        landed = [(t, round(t.landing * CLIP_RATE)) for t in takes if t.landing is not None]
        poses = np.vstack([take.poses[frame - 12 : frame + 45] for take, frame in landed])
        clips.append(Clip("falls", poses, np.zeros((len(poses), 3))))
    return clips


def _held(
    stock: Stock, key: Key, blocks: list[Block], friction: float | None = None
) -> tuple[Take, Ragdoll]:
    """Someone who keeps the pose of a `key`, and their ragdoll in it."""
    lead = keyed(stock.human(), [key, key])
    doll = Ragdoll(lead.human, blocks, friction or stock.rng.uniform(0.3, 0.9))
    doll.place(key.angles, lead.poses[-1, 0], lead.path[-1])
    return lead, doll


def _plain(rng: Rng, posture: str) -> Floats:
    """Sampled angles, with none in the bones that a ragdoll cannot move."""
    angles = sampled_angles(rng, posture)
    angles[bones_named("clavicle") + bones_named("hand")] = 0
    return angles


def _any_way(rng: Rng) -> Floats:
    return rotation("z", rng.uniform(0, 360))[:, 0]


def _reflexes(rng: Rng, doll: Ragdoll, angles: Floats, *, faint: bool) -> Callable[[float], None]:
    """What the muscles do: go limp, or stiffen and put the arms out, and give way in the end."""
    legs, trunk = rng.uniform(0.0, 0.06, 2) if faint else rng.uniform(0.03, 0.7, 2)
    fade, braced = rng.uniform(0.05, 0.7), angles.copy()
    protects, delay = not faint and rng.random() < 0.7, rng.uniform(0.15, 0.4)
    braced[bones_named("upper_arm")] = rng.uniform((-110, 5, 0), (-20, 50, 0), (2, 3))
    braced[bones_named("forearm"), 0] = -rng.uniform(10, 60, 2)
    braced[bones_named("shin"), 0] += 15  # a locked knee would bear the weight by itself
    braced[bones_named("thigh"), 0] -= 10

    def react(time: float) -> None:
        left, spent = max(1 - time / fade, 0) ** 2, 1 / (1 + (time / 2) ** 4)
        arms = 0.6 if protects and time > delay else 0.02
        doll.aim(braced)
        doll.tense(legs=spent * max(legs, left), trunk=spent * max(trunk, left), arms=spent * arms)

    return react
