"""A realistic person in everyday motion."""

from ellipsoid_perception.simulation.meshes.human import random_human
from ellipsoid_perception.simulation.meshes.motion import clip_paths, read_clip
from ellipsoid_perception.simulation.performers import Performer
from ellipsoid_perception.simulation.scene import Script
from ellipsoid_perception.simulation.scripts.alone import reach
from ellipsoid_perception.simulation.scripts.stage import EMPTY_TIME, Stage


def everyday(stage: Stage) -> Script:
    """The seed's clip from the folder of captured motion; without one, walking and reaching."""
    if stage.options.motion is None:
        return reach(stage)
    paths = clip_paths(stage.options.motion)
    human = random_human(stage.rng, stage.lead().stature)
    clip, heading = read_clip(paths[stage.seed % len(paths)]), stage.rng.uniform(0, 360)
    performer = Performer(clip, human, EMPTY_TIME, heading, min(stage.room.stage))
    return Script(EMPTY_TIME + performer.duration, [performer])
