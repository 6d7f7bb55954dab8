"""Whole stories, to well past their end. No seed here served to fit a model.

Each case takes its turn with one camera and two, at several rates, as a fused cloud, and through
foreground nodes. After a story's action, frames come seldom.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.scoring import Effort
from benchmarks.table import Row, fault_row, share_row
from ellipsoid_perception.core.anatomy import PELVIS
from ellipsoid_perception.tracker import PeopleTracker
from training.falls.episodes import SETTINGS
from training.stock import Stock
from training.stories.catalogue import tell
from training.stories.covers import COVERS, LEAVINGS
from training.stories.exits import EXITS
from training.stories.story import Moment, Story
from training.stories.things import THINGS

# Cameras, Hz and the kind of input. Their number has no factor in common with that of the kinds.
_SET_UPS = (
    (1, 5, "cameras"),
    (2, 5, "cameras"),
    (1, 10, "cameras"),
    (1, 5, "foreground"),
    (1, 0.8, "cameras"),
    (2, 2, "fused"),
    (1, 3, "cameras"),
)
_MINUTE, _HOUR = np.geomspace(3, 60, 12), np.geomspace(3, 3600, 40)
_THEIRS = 0.6  # m from the true pelvis


def exits(effort: Effort) -> list[Row]:
    faults = []
    for name, _, moments in runs(effort, 1, list(EXITS), total := 16 if effort.quick else 200):
        gone = max(moment.time for moment in moments if moment.in_view)
        late = [m.time for m in moments if m.time > gone + 2 and m.frame.everyone]
        if late or _events(moments):
            faults.append(
                f"{name}: left at {gone:.1f} s, reported at {late[:1]}, {_events(moments)}"
            )
    return [share_row("exits: no event, and nobody 2 s later", faults, total, 1)]


def covered(effort: Effort) -> list[Row]:
    faults, total = [], 12 if effort.quick else 50
    for name, story, moments in runs(effort, 2, list(COVERS), total, _HOUR):
        after = [m for m in moments if m.time >= story.marks["covered"]]
        ids = [_ids_of(moment, 1) for moment in after]
        if len({*ids}) != 1 or len(ids[0]) != 1:
            wrong = next(
                m.time for m, i in zip(after, ids, strict=True) if not i or i != ids[0] or i[1:]
            )
            faults.append(f"{name}: ids {dict(Counter(ids))}, wrong from {wrong:.1f} s")
    return [share_row("covered for an hour: in every frame, under one id", faults, total, 0.98)]


def left_behind(effort: Effort) -> list[Row]:
    faults, total = [], 12 if effort.quick else 50
    for name, story, moments in runs(effort, 3, list(LEAVINGS), total):
        after = [m for m in moments if m.time > story.marks["left"] + 5]
        ghosts = [m.time for m in after if len(m.frame.everyone) > len(_ids_of(m, 1, 1.5))]
        if ghosts := [time for time in ghosts if not 0 <= time - story.duration < 1]:
            faults.append(f"{name}: somebody from {ghosts[0]:.1f} to {ghosts[-1]:.1f} s")
    return [share_row("a duvet, a coat or a bag left: nobody after 5 s", faults, total, 0.98)]


def nobody(effort: Effort) -> list[Row]:
    people, alarms, total = [], [], 12 if effort.quick else 90
    for name, _, moments in runs(effort, 4, list(THINGS), total, np.arange(3, 60, 1.5)):
        people += [name] * any(moment.frame.people for moment in moments)
        alarms += [name] * bool(_events(moments))
    title = "pets, pushed furniture and heaps"
    return [
        fault_row(f"{title}: rooms with a false person", people, total, 0.04),
        fault_row(f"{title}: rooms with an alarm", alarms, total, 0),
    ]


def returns(effort: Effort) -> list[Row]:
    """The id that someone has in most frames of a visit, against those that they had before."""
    effort, fresh, wrong, changed, total = effort.using(id_retention_time=120), [], [], [], 0
    for name, story, moments in runs(effort, 5, ["returns"], 2 if effort.quick else 17, (), 3):
        owners, starts = dict[int, int](), list(story.marks.values())
        for start, end in zip(starts, [*starts[1:], np.inf], strict=True):
            visit = [m for m in moments if start <= m.time < end and m.cast.people]
            (number,) = visit[0].cast.people
            ids = [id for moment in visit for id in _ids_of(moment, number)] or [0]
            id = Counter(ids).most_common(1)[0][0]
            changed += [f"{name} at {start:.0f} s"] * (len({*ids}) > 1)
            if number in owners.values():
                total += 1
                fresh += [f"{name} at {start:.0f} s"] * (owners.get(id) != number)
            wrong += [f"{name} at {start:.0f} s"] * (owners.setdefault(id, number) != number)
    return [
        share_row("returns: their own id", fresh, total, 0.95),
        fault_row("returns: another's id", wrong, total, 0.01),
        Row("returns: visits in which the id changed", str(len(changed)), faults=changed),
    ]


def runs(
    effort: Effort,
    case: int,
    kinds: Sequence[str],
    total: int,
    later: Sequence[float] | np.ndarray = _MINUTE,
    set_ups: int = len(_SET_UPS),
) -> Iterator[tuple[str, Story, list[Moment]]]:
    for index in range(total):
        rng = np.random.default_rng([effort.seed, case, index, 4])
        kind, (cameras, rate, form) = kinds[index % len(kinds)], _SET_UPS[index % set_ups]
        story = tell(Stock(rng, [], meshes=kind in THINGS, held_out=True), kind, cameras)
        times = [*np.arange(0, story.duration + 2.5, 1 / rate), *np.add(story.duration, later)]
        tracker = PeopleTracker(config=SETTINGS | effort.settings)
        moments = list(story.play(tracker, times, rng, form))
        yield f"{index}, {kind}, {cameras} as {form} at {rate} Hz", story, moments


def _ids_of(moment: Moment, number: int, reach: float = _THEIRS) -> tuple[int, ...]:
    if number not in moment.cast.people:
        return ()
    place = moment.cast.people[number].joints[PELVIS]
    return tuple(p.id for p in moment.frame.people if np.linalg.norm(p.position - place) < reach)


def _events(moments: Sequence[Moment]) -> list[str]:
    return [f"{event.type} at {m.time:.1f} s" for m in moments for event in m.frame.events]
