"""The tracker's reports of bumped cameras, in simulated rooms."""

from collections.abc import Iterator
from time import perf_counter

import numpy as np

from benchmarks.calibration.rigs import RIGS
from benchmarks.real_data import START_NS
from benchmarks.table import Row, fault_row, limit_row
from ellipsoid_perception.calibration.file import Calibration
from ellipsoid_perception.scene.health.bump import BumpMonitor
from ellipsoid_perception.sensors.scan import as_xyz
from ellipsoid_perception.simulation import make_scene
from ellipsoid_perception.simulation.actor import Actor
from ellipsoid_perception.simulation.body import Body
from ellipsoid_perception.simulation.options import Options
from ellipsoid_perception.simulation.rigs import look_at
from ellipsoid_perception.simulation.room import ROOMS
from ellipsoid_perception.simulation.scene import Scene, Script
from ellipsoid_perception.simulation.scripts.stage import EMPTY_TIME
from ellipsoid_perception.tracker import PeopleTracker

_RATE = 3.0  # Hz; the monitor looks at about two frames a second, whatever the rate
_BUMP_TIME = 6.0
_STOPS = (2.0, 1.6, 1.2, 0.9, 0.6, 0.45, 0.3)  # metres from the lens to a body's axis


def bump(seeds: range) -> Iterator[Row]:
    """A camera that is panned, tilted or rolled while someone walks."""
    delays, doubled, frames = [], [], 0
    for seed in seeds:
        rig = RIGS[seed // 3 % len(RIGS)]  # The seed's remainder picks the axis.
        knock = {"bump_time": _BUMP_TIME, "bump_degrees": 3 * (-1) ** seed}
        scene = make_scene("walk", seed, rig=rig, random_rig=True, duration=11.5, **knock)
        states = list(_watch(scene))
        time, names = next(((time, names) for time, names, _ in states if names), (np.inf, []))
        right = time >= _BUMP_TIME and names == list(scene.poses)[-1:]
        delays.append(time - _BUMP_TIME if right else np.inf)
        after = [(time, people) for time, _, people in states if time >= _BUMP_TIME]
        doubled += [f"{rig} {seed} at {time:.1f} s" for time, people in after if people > 1]
        frames += len(after)
    yield limit_row(f"a camera turned by 3°: slowest report of {len(seeds)}", max(delays), 5, "s")
    yield fault_row("… frames from then on with a person too many", doubled, frames, 0)
    yield from _cost(seeds[0])


def quiet(seeds: range) -> Iterator[Row]:
    """Normal use, in which no camera moves."""
    seed = seeds[0]
    cases = {
        "10 min of one person": [make_scene("walk", seed, random_rig=True, duration=600)],
        "10 min of five people": [make_scene("crowd", seed, random_rig=True, duration=600)],
        f"someone standing {_STOPS[-1]} to {_STOPS[0]} m before a lens": [
            close_visit(room, height)
            for room in ("furnished", "corridor")
            for height in (1.0, 1.5, 2.0)
        ],
    }
    for case, scenes in cases.items():
        states = [state for scene in scenes for state in _watch(scene)]
        false = [f"{time:.1f} s" for time, names, _ in states if names]
        yield fault_row(f"frames with a false bump: {case}", false, len(states), 0)


def close_visit(room_name: str, height: float, resolution: tuple[int, int] = (640, 480)) -> Scene:
    """A broad person comes up to a camera at `height`, and stands ever nearer, 4 s at a time."""
    room = ROOMS[room_name](np.random.default_rng(0))
    lens = -room.mounts[0]
    actor = Actor(Body(1.85, 1.25), (0, 0), EMPTY_TIME + 2, heading=180)
    for distance in _STOPS:
        actor.walk([(lens + distance, 0)]).wait(4)
    mounts = [lambda _: look_at((lens, 0, height), (0, 0, 0.9))]
    return Scene(
        Script(actor.clock, [actor]), room.solids, mounts, 0, Options(resolution=resolution)
    )


def bumped(tracker: PeopleTracker) -> list[str]:
    """The cameras that the tracker reports as bumped."""
    return [name for name, state in tracker.status().sensors.items() if state == "bumped"]


def _watch(scene: Scene) -> Iterator[tuple[float, list[str], int]]:
    """Each frame's time, bumped cameras and number of people."""
    tracker = PeopleTracker(Calibration("world", scene.poses), {"refine_calibration": False})
    for time in scene.times(_RATE):
        frame = tracker.update(scene.render(time), START_NS + int(time * 1e9))
        yield time, bumped(tracker), len(frame.people)


def _cost(seed: int) -> Iterator[Row]:
    """The monitor's time for one camera, between renderings that leave the caches cold."""
    scene = make_scene("crowd", seed, duration=30)
    name = next(iter(scene.poses))
    tracker = PeopleTracker(Calibration("world", scene.poses), {"refine_calibration": False})
    seconds = []
    for time in scene.times(_RATE):
        clouds, ticks = scene.render(time), [perf_counter()]
        tracker.update(clouds, START_NS + int(time * 1e9))
        if (static := tracker.static_scene(name)) is not None:
            ticks.append(perf_counter())
            monitor = BumpMonitor(static)
            ticks.append(perf_counter())
            for stamp_ns in (0, 10**9):  # The first only starts its clock.
                monitor.update(as_xyz(clouds[name]), stamp_ns)
            seconds.append(np.diff([*ticks, perf_counter()]))
    frame, *parts = 1000 * np.median(seconds, axis=0)
    for case, cost in zip(("setting up, once", "a check, twice a second"), parts, strict=True):
        measured = f"{cost:.2f} ms, {100 * cost / frame:.0f} % of a frame with five people"
        yield Row(f"… the monitor of one camera: {case}", measured)
