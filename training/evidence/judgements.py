"""Tracks' evidence beside the truth, from running the tracker on stories and on still rooms."""

import pickle
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from ellipsoid_perception.core.anatomy import NECK, PELVIS
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import make_pose, transform_points
from ellipsoid_perception.sensors.cloud import Foreground
from ellipsoid_perception.simulation.meshes.motion import Clip
from ellipsoid_perception.tracker import PeopleTracker
from ellipsoid_perception.tracking.existence import Visibility
from training import scenes
from training.cameras import portrait_camera, room_camera, scene_camera
from training.falls.episodes import ACTIVITIES, FALLS, SETTINGS, stage
from training.rooms import portrait_room, random_room
from training.scans import scan
from training.stock import Stock
from training.stories.catalogue import tell
from training.stories.story import INPUTS

Judgement = tuple[Floats, bool]
"""A track's features in one frame, and whether it is a person."""

_STORIES = {
    **{"doorway": 1, "door": 1, "edge": 1, "load": 3, "screen": 1, "duvet": 1},
    **{"duvet left": 3, "coat left": 1, "bag left": 1, "pet": 5, "pushed": 5, "heap": 3},
}
_STORIES_IN_A_BATCH, _STILLS_IN_A_BATCH = 5, 30
_MOST_OF_AN_EPISODE = 12  # judgements of people, and as many of things
_VOXEL_SIZE = 0.03
_EMPTY_ROOMS = 0.5  # most of the time, a camera watches nobody
_ON_PERSON = 0.4  # m from their neck or their pelvis


def judged_batch(
    folder: Path, clips: Sequence[Clip], number: int, *, meshes: bool
) -> list[Judgement]:
    """The judgements of some episodes, which are kept in `folder` and read from it if there."""
    path = folder / f"{number}.pickle"
    if not path.exists():
        stock, kept = Stock(np.random.default_rng([number, 3]), clips, meshes=meshes), []
        for episode in [*[_story] * _STORIES_IN_A_BATCH, _descent, *[_still] * _STILLS_IN_A_BATCH]:
            judgements = list(episode(stock))
            for truth in (True, False):
                alike = [each for each in judgements if each[1] is truth]
                kept += [alike[i] for i in stock.rng.permutation(len(alike))[:_MOST_OF_AN_EPISODE]]
        partial = path.with_suffix(".partial")
        partial.write_bytes(pickle.dumps(kept))
        partial.replace(path)
    return pickle.loads(path.read_bytes())


def _story(stock: Stock) -> Iterator[Judgement]:
    rng, shares = stock.rng, np.array(list(_STORIES.values()))
    story = tell(stock, rng.choice(list(_STORIES), p=shares / shares.sum()), rng.choice([1, 1, 2]))
    times = np.arange(0, story.duration + 4, rng.choice([0.2, 0.2, 0.33, 1.0])).tolist()
    tracker = PeopleTracker(config=SETTINGS)
    for moment in story.play(tracker, times, rng, rng.choice(INPUTS, p=[0.8, 0.1, 0.1])):
        yield from _judge(tracker, {n: person.joints for n, person in moment.cast.people.items()})


def _descent(stock: Stock) -> Iterator[Judgement]:
    makers = [*FALLS.values(), *(make for name, make in ACTIVITIES.items() if name != "captured")]
    episode = stage(stock, makers[stock.rng.integers(len(makers))], 1)
    tracker, take = PeopleTracker(config=SETTINGS), episode.take
    for time, _ in episode.play(
        tracker, np.arange(0, min(take.duration, 9), 0.2).tolist(), stock.rng
    ):
        yield from _judge(tracker, {1: take.posed(time).joints})


def _still(stock: Stock) -> Iterator[Judgement]:
    """A few frames of a crowded or an odd room, before any kind of sensor."""
    rng, choice = stock.rng, stock.rng.random()
    subtracted = choice < 0.55
    if choice < 0.2:
        camera = portrait_camera(rng, room := portrait_room(stock))
    elif choice < 0.3 or choice > 0.85:
        make = [scenes.in_bed, scenes.empty_bed, scenes.carrier, scenes.seated][rng.integers(4)]
        camera = scene_camera(rng, room := make(stock))
    else:
        room = random_room(stock, empty=rng.random() < _EMPTY_ROOMS)
        camera = room_camera(rng, room, _VOXEL_SIZE)
    seen, pose = scan(rng, room, _VOXEL_SIZE, camera), make_pose(camera.axes.T, camera.origin)
    points = seen.points[seen.foreground] if subtracted else seen.points
    tracker, period = PeopleTracker(config={"background": "none"}), rng.uniform(0.1, 1.0)
    for frame in range(3 if len(points) > 100 else 0):
        cloud: Foreground | Floats = seen.cloud * rng.normal(1, 0.002, (*camera.shape, 1))
        if subtracted:
            noisy = points + rng.normal(0, 0.004, points.shape)
            cloud = Foreground(transform_points(np.linalg.inv(pose), noisy))
        tracker.update({"camera": cloud}, round(frame * period * 1e9), {"camera": pose})
        yield from _judge(tracker, dict(enumerate(room.joints)))


def _judge(tracker: PeopleTracker, people: Mapping[int, Floats]) -> Iterator[Judgement]:
    """Of two tracks on one person, only the likelier is them."""
    unmatched, world_from_level = dict(people), tracker._rig.room.world_from_level
    for track in sorted(tracker._tracks.active, key=lambda t: -t.classification.features[1]):
        trunk = transform_points(world_from_level, track.body.joints[[NECK, PELVIS]])
        gaps = {
            number: np.linalg.norm(joints[[NECK, PELVIS]] - trunk[:, None], axis=2).min()
            for number, joints in unmatched.items()
        }
        nearest = min(gaps, key=gaps.__getitem__, default=0)
        if is_person := bool(gaps and gaps[nearest] < _ON_PERSON):
            del unmatched[nearest]
        if track.visibility is Visibility.VISIBLE:
            yield track.classification.features, is_person
