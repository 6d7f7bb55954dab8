"""Everyday movements that come near the floor, from key poses. Each starts facing +x."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.simulation.meshes.bones import bones_named
from ellipsoid_perception.simulation.meshes.human import Human
from ellipsoid_perception.simulation.meshes.mesh import Mesh
from ellipsoid_perception.simulation.meshes.motion import CLIP_RATE
from training import furniture
from training.falls.takes import Key, Take, keyed
from training.poses import Rng, gait, sampled_angles
from training.rooms import Stock

_ARMS = bones_named("upper_arm") + bones_named("forearm")


def at_rest(rng: Rng, roll: float, pitch: float = -88) -> Floats:
    """Lying with the head toward -x, on the back at a `roll` of 0; toward +x at a `pitch` of 88."""
    angles = sampled_angles(rng, "lying" if abs(roll) < 45 else rng.choice(["lying", "curled"]))
    angles[0] = pitch, 0, roll + rng.normal(0, 6)
    angles[bones_named("clavicle") + bones_named("hand")] = 0
    if abs(roll) < 45:  # the legs do not reach through what they lie on
        angles[bones_named("thigh"), 0] = -angles[bones_named("shin"), 0] / 2 * (pitch < 0)
    return angles


def on_the_floor(rng: Rng) -> Floats:
    """Sitting with the heels as low as the seat."""
    angles = sampled_angles(rng, "on the floor")
    knees = angles[bones_named("shin"), 0]
    angles[bones_named("thigh"), 0] = -90 - angles[0, 0] - 0.45 * knees
    angles[bones_named("thigh"), 1:] /= 2
    return angles


def walk(rng: Rng, human: Human, speed: float, seconds: float) -> tuple[Take, Floats]:
    """A walk along x that ends at the origin, and its last angles."""
    stance, start, keys = sampled_angles(rng, "standing"), rng.uniform(0, 2 * np.pi), []
    stance[bones_named("clavicle") + bones_named("hand")] = 0
    for time in np.arange(-round(seconds * CLIP_RATE), 1, 2) / CLIP_RATE:
        angles, phase = stance.copy(), start + (3.5 + 1.7 * speed) * time
        hips, angles[bones_named("shin"), 0] = gait(phase, 10 + 11 * speed, 2.1)
        angles[bones_named("thigh"), 0] = -8 - hips
        angles[bones_named("upper_arm"), 0] += 0.5 * hips
        keys.append(Key(2 / CLIP_RATE, angles, speed * time))
    return keyed(human, keys), keys[-1].angles


def lie_down(stock: Stock) -> Take:
    """Onto the floor: backward by way of sitting, or forward by way of the hands and knees."""
    rng = stock.rng
    pace, side = rng.uniform(0.6, 1.6), rng.choice([-1, 1])
    if rng.random() < 0.65:
        crouch, seated = sampled_angles(rng, "crouching"), on_the_floor(rng)
        seated[0, 2] = side * rng.choice([0, 35])
        steps = [
            Key(_seconds(rng, pace, 1.1), crouch, -0.12),
            Key(_seconds(rng, pace, 0.7), seated, -0.45),
            Key(_seconds(rng, pace, 1.5), at_rest(rng, side * rng.choice([0, 0, 80])), -0.5),
        ]
        if rng.random() < 0.3:
            steps.insert(2, steps[1]._replace(after=rng.uniform(0.3, 2.5)))
    else:
        first = sampled_angles(rng, rng.choice(["kneeling", "crouching"]))
        steps = [
            Key(_seconds(rng, pace, 1.2), first, 0.1),
            Key(_seconds(rng, pace, 0.8), sampled_angles(rng, "crawling"), 0.3),
            Key(_seconds(rng, pace, 1.3), at_rest(rng, side * rng.choice([0, 80]), 88), 0.6),
        ]
    return _and_back(stock, steps, stays=True)


def sit_on_the_floor(stock: Stock) -> Take:
    rng = stock.rng
    pace, first = rng.uniform(0.7, 1.6), rng.choice(["crouching", "kneeling"])
    steps = [
        Key(_seconds(rng, pace, 1.1), sampled_angles(rng, first), -0.1),
        Key(_seconds(rng, pace, 0.8), on_the_floor(rng), -0.4),
    ]
    return _and_back(stock, steps, stays=True)


def stoop(stock: Stock) -> Take:
    """Kneeling, crouching or bending, as to pick something up."""
    rng = stock.rng
    low = sampled_angles(rng, rng.choice(["kneeling", "crouching", "bending", "crawling"]))
    return _and_back(stock, [Key(rng.uniform(0.7, 1.6), low, rng.uniform(-0.2, 0.1))])


def exercise(stock: Stock) -> Take:
    """Burpees, push-ups or sit-ups."""
    rng, kind = stock.rng, stock.rng.integers(3)
    pace, stand = rng.uniform(0.8, 1.4), sampled_angles(rng, "standing")
    crouch, plank, flat = (
        sampled_angles(rng, "crouching"),
        np.zeros_like(stand),
        at_rest(rng, 0, 88),
    )
    plank[0, 0], plank[bones_named("upper_arm"), 0] = 72, -75
    squat = Key(0.6 * pace, crouch)
    up = Key(0.55 * pace, plank, -0.35, seat=0.25)
    if kind == 0:
        down = [Key(0.45 * pace, flat, -0.35), up] * int(rng.random() < 0.6)
        cycle = [squat, up, *down, squat, Key(0.6 * pace, stand)]
    elif kind == 1:
        cycle = [squat._replace(after=pace), up, *[Key(0.8 * pace, flat, -0.35), up] * 4]
    else:
        seated = Key(0.9 * pace, on_the_floor(rng), -0.45)
        back = Key(1.1 * pace, at_rest(rng, 0), -0.45)
        cycle = [squat._replace(after=1.1 * pace), *[seated, back] * 3]
    return keyed(stock.human(), [Key(1.5, stand)] * 2 + cycle * (3 if kind == 0 else 1))


def sit_down(stock: Stock) -> Take:
    rng = stock.rng
    while not (item := stock.item(rng.choice([furniture.chair, furniture.sofa]))).seats:
        pass
    x, y, height = item.seats[0]
    key = Key(rng.uniform(0.6, 1.6), sampled_angles(rng, "sitting"), -0.5, seat=height)
    return _and_back(stock, [key], [item.mesh.moved((-0.5 - x, -y, 0))])


def go_to_bed(stock: Stock) -> Take:
    """Sitting down on a bed or a sofa, and stretching out on it."""
    rng = stock.rng
    while not (item := stock.item(rng.choice([furniture.bed, furniture.sofa]))).bed:
        pass
    x, height = item.seats[0][0], item.bed[2]
    lying, depth = at_rest(rng, rng.choice([0, 0, -80, 80])), rng.uniform(0.2, 0.9) * x
    steps = [
        Key(rng.uniform(0.8, 1.6), sampled_angles(rng, "sitting"), -0.55, seat=height),
        Key(rng.uniform(0.9, 2.2), lying, -0.55 - depth + 0.1 * (x < 0), -90, height),
    ]
    return _and_back(stock, steps, [item.mesh.moved((-0.55 - x, 0, 0))], stays=True)


def _seconds(rng: Rng, pace: float, usual: float) -> float:
    return pace * usual * rng.uniform(0.8, 1.25)


def _and_back(
    stock: Stock, steps: list[Key], props: Sequence[Mesh] = (), *, stays: bool = False
) -> Take:
    """From standing through the `steps`, a pause, and perhaps the same way back."""
    rng = stock.rng
    keys = [*[Key(1.5, sampled_angles(rng, "standing"))] * 2, *steps]
    pause = steps[-1]._replace(after=rng.uniform(2 if stays else 0.2, 3))
    if rng.random() < 0.5:  # not everyone keeps still
        pause = pause._replace(angles=pause.angles.copy())
        pause.angles[_ARMS] = sampled_angles(rng, "lying")[_ARMS]
    back = [a._replace(after=b.after) for a, b in zip(keys[-2:0:-1], keys[:1:-1], strict=True)]
    keys += [pause, *back] if not stays or rng.random() < 0.3 else [pause]
    return replace(keyed(stock.human(), keys), props=list(props))
