"""The scenes by name."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ellipsoid_perception.simulation.actor import Actor
from ellipsoid_perception.simulation.meshes.human import random_human
from ellipsoid_perception.simulation.options import Options, require_choice, require_range
from ellipsoid_perception.simulation.performers import Dressed
from ellipsoid_perception.simulation.rigs import bumped, wall_mounts
from ellipsoid_perception.simulation.room import ROOMS
from ellipsoid_perception.simulation.scene import Scene, Script
from ellipsoid_perception.simulation.scripts import (
    alone,
    cell,
    postures,
    realistic,
    things,
    together,
)
from ellipsoid_perception.simulation.scripts.stage import Stage


@dataclass(frozen=True)
class Entry:
    """A scene's script, its variants, and the rooms that have space for it."""

    write: Callable[[Stage], Script]
    variants: tuple[str, ...] = ()
    rooms: tuple[str, ...] = ("furnished", "home")


SCENES = {
    "walk": Entry(alone.walk, rooms=tuple(ROOMS)),
    "empty": Entry(alone.empty, rooms=tuple(ROOMS)),
    "startup": Entry(alone.startup, rooms=tuple(ROOMS)),
    "still": Entry(alone.still, rooms=tuple(ROOMS)),
    "reach": Entry(alone.reach),
    "occlusion": Entry(alone.occlusion),
    "moving_camera": Entry(alone.moving_camera),
    "passing": Entry(together.passing),
    "touching": Entry(together.touching, together.TOUCHES),
    "crowd": Entry(together.crowd),
    "fall": Entry(postures.fall, tuple(postures.FALLS)),
    "lookalike": Entry(postures.lookalike, postures.LOOKALIKES),
    "rest": Entry(postures.rest, postures.RESTS),
    "moved_chair": Entry(things.moved_chair),
    "carry": Entry(things.carry, rooms=tuple(ROOMS)),
    "things": Entry(things.things, things.THINGS),
    "cell": Entry(cell.cell, cell.VISITS),
    "everyday": Entry(realistic.everyday),
}


def make_scene(name: str, seed: int = 0, **options: Any) -> Scene:
    """The scene `name`, one of SCENES, with the keywords of `Options`.

    The seed sets builds, routes, timing and noise, and consecutive seeds go through the variants
    in turn. What people do is the same whatever the cameras.
    """
    require_choice("scene", name, SCENES)
    require_range("seed", seed, 0, np.inf)
    entry, chosen = SCENES[name], Options(**options)
    require_choice(f"{name} scene in the room", chosen.room, entry.rooms)
    if chosen.variant is not None:
        require_choice(f"{name} variant", chosen.variant, entry.variants)
    variants = entry.variants or (name,)
    variant = chosen.variant or variants[seed % len(variants)]

    if chosen.motion is not None:
        require_choice("scene for captured motion", name, ["everyday"])

    for_room, for_script, for_rig = map(
        np.random.default_rng, np.random.SeedSequence(seed).spawn(3)
    )
    room = ROOMS[chosen.room](for_room)
    script = entry.write(Stage(room, variant, chosen, for_script, seed))
    if chosen.realistic or name == "everyday":
        script = _dressed(script, for_script)
    mounts = [*script.mounts] or wall_mounts(
        chosen.rig, room, for_rig if chosen.random_rig else None
    )
    if chosen.bump_time is not None:
        pan_tilt_or_roll = "yxz"[seed % 3]
        mounts[-1] = bumped(mounts[-1], chosen.bump_time, chosen.bump_degrees, pan_tilt_or_roll)
    return Scene(script, room.solids, mounts, seed, chosen)


def _dressed(script: Script, rng: np.random.Generator) -> Script:
    actors = [
        Dressed(actor, random_human(rng, actor.stature)) if isinstance(actor, Actor) else actor
        for actor in script.actors
    ]
    return replace(script, actors=actors)
