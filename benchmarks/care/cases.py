"""Falls by physics, `down`, and false alarms. It needs MuJoCo, from the `training` extra.

No episode here served to fit the model: the seeds are others, and the clips are those held out.
Each case takes its turn with one camera and two, at 10 and at 30 Hz.
"""

from collections import defaultdict
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.stats import chi2

from benchmarks.scoring import Effort
from benchmarks.table import Row, share_row
from ellipsoid_perception.results import Frame
from ellipsoid_perception.simulation.meshes.motion import HELD_OUT_EVERY, clip_paths, read_clip
from ellipsoid_perception.tracker import PeopleTracker
from training.falls.episodes import ACTIVITIES, FALLS, SETTINGS, Episode, Maker, stage
from training.falls.takes import Take, captured
from training.rooms import Stock

_SET_UPS = (1, 10), (2, 10), (1, 30), (2, 30)  # cameras and Hz
_DELAY = 2.0  # s from the landing
_SLOW_PERIOD = 0.5  # s between frames, while someone lies and waits for `down`
# Each row's kinds of fall, whether they end out of sight, how many, and the share to be caught.
_GROUPS = {
    "from standing or walking": (("standing", "walking", "crumple"), False, 72, 0.97),
    "from a chair or a wheelchair": (("chair", "wheelchair"), False, 40, 0.9),
    "from a bed": (("bed",), False, 40, 0.9),
    "slowly, down a wall": (("slump",), False, 20, None),
    "ending behind furniture": (("standing", "walking"), True, 20, None),
}
_EVERYDAY = {"captured": 6, **dict.fromkeys(ACTIVITIES.keys() - {"captured"}, 1)}
_HOURS = 2.0


class _Run(NamedTuple):
    name: str
    episode: Episode
    frames: list[tuple[float, Frame]]

    def raised(self, kind: str) -> list[float]:
        return [t for t, frame in self.frames for event in frame.events if event.type == kind]


def physical_falls(effort: Effort) -> list[Row]:
    """After every other fall the person stays where they are, for longer than `down_time`."""
    stock, rows, delays = _stock(effort, 1), [], []
    silent, waited = defaultdict(list), defaultdict(int)
    for title, (kinds, hidden, total, least) in _GROUPS.items():
        total, missed = 4 if effort.quick else total, []
        for index in range(total):
            cameras, rate = _SET_UPS[index % 4]
            maker, waits = FALLS[kinds[index // 4 % len(kinds)]], index % 8 in (0, 3, 5, 6)
            run = _run(effort, stock, maker, 1 if hidden else cameras, rate, waits, hidden=hidden)
            after = [round(float(t - run.episode.take.landing), 2) for t in run.raised("fall")]
            if len(after) == 1 and after[0] <= _DELAY:
                delays += after
            else:
                missed.append(f"{index}, {run.name}: events {after} s after the landing")
            waited[hidden] += waits
            silent[hidden] += [f"{title} {index}"] * (waits and len(run.raised("down")) != 1)
        row = share_row(f"falls {title}: one event, within 2 s", missed, total, least or 0)
        rows.append(row if least else Row(row.case, row.measured, faults=missed))
    return [
        *rows,
        Row("falls: median time from the landing to the event", f"{np.median(delays):.2f} s"),
        share_row("one `down` after a fall", silent[False], waited[False], 1),
        share_row("one `down` after a fall behind furniture", silent[True], waited[True], 1),
    ]


def resting(effort: Effort) -> list[Row]:
    """`down` where there was no fall."""
    stock, rows, total = _stock(effort, 2), [], 4 if effort.quick else 16
    for title, maker, events in (
        ("one `down` for someone first seen on the floor", _found_lying, 1),
        ("no `down` in a bed or on a sofa", _in_bed, 0),
    ):
        runs = [_run(effort, stock, maker, *_SET_UPS[i % 2], waits=True) for i in range(total)]
        wrong = [run.name for run in runs if len(run.raised("down")) != events]
        rows.append(share_row(title, wrong, total, 1))
    return rows


def lying_down(data: Path, effort: Effort) -> list[Row]:
    """Captured clips of lying down on purpose, each in every set-up."""
    stock, alarms, lost, silent, total = _stock(effort, 3), [], [], [], 0
    for path in clip_paths(data / "motion_lying")[:: 5 if effort.quick else 1]:
        clip = read_clip(path)
        for cameras, rate in _SET_UPS:
            run = _run(effort, stock, lambda s, c=clip: captured(s.human(), c), cameras, rate, True)
            name, last = f"{clip.name}, {run.name}", run.frames[-1][1].people
            first = next((frame.people[0].id for _, frame in run.frames if frame.people), None)
            alarms += [name] * bool(run.raised("fall"))
            lost += [name] * ([(p.id, p.posture) for p in last] != [(first, "lying")])
            silent += [name] * (len(run.raised("down")) != 1)
            total += 1
    return [
        share_row("lying down on purpose: no fall", alarms, total, 0.9),
        share_row("lying down on purpose: lying, with the same id", lost, total, 1),
        share_row("lying down on purpose: one `down`", silent, total, 1),
    ]


def everyday(data: Path, effort: Effort) -> list[Row]:
    """Captured clips, and the movements that look most like falls, each in a new room."""
    stock, seconds, false = _stock(effort, 4), defaultdict(float), defaultdict(list)
    stock.clips = [read_clip(path) for path in clip_paths(data / "motion")[::HELD_OUT_EVERY]]
    kinds = cycle(sorted(kind for kind, share in _EVERYDAY.items() for _ in range(share)))
    set_ups = cycle([*_SET_UPS[:2] * 3, *_SET_UPS[2:]])  # 30 Hz costs three times as much
    while sum(seconds.values()) < 3600 * _HOURS / (60 if effort.quick else 1):
        kind = next(kinds)
        run = _run(effort, stock, ACTIVITIES[kind], *next(set_ups))
        seconds[kind] += run.episode.take.duration
        false[kind] += [f"{kind}, {run.name}: at {t:.1f} s" for t in run.raised("fall")]
    hours, faults = sum(seconds.values()) / 3600, [f for each in false.values() for f in each]
    bound = chi2.ppf(0.95, 2 * len(faults) + 2) / 2 / hours
    measured = f"{len(faults)} in {hours:.2f} h: under {bound:.1f} an hour, at 95 % confidence"
    return [
        Row("everyday motion: false falls", measured, "none", not faults, faults),
        *(
            Row(f"of these, {k}", f"{len(false[k])} in {s / 60:.0f} min")
            for k, s in seconds.items()
        ),
    ]


def _stock(effort: Effort, case: int) -> Stock:
    return Stock(np.random.default_rng([effort.seed, case, 2]), [])


def _found_lying(stock: Stock) -> Take:
    while (fall := FALLS["standing"](stock)).landing is None:
        pass
    return Take(fall.human, fall.poses[-2:], fall.path[-2:])


def _in_bed(stock: Stock) -> Take:
    while (take := ACTIVITIES["going to bed"](stock)).poses[-1, 0, 2, 2] > 0.5:  # they got up
        pass
    return take


def _run(
    effort: Effort,
    stock: Stock,
    maker: Maker,
    cameras: int,
    rate: int,
    waits: bool = False,
    *,
    hidden: bool = False,
) -> _Run:
    episode = stage(stock, maker, cameras, hidden=hidden)
    tracker, end = PeopleTracker(config=SETTINGS | effort.settings), episode.take.duration
    later = np.arange(_SLOW_PERIOD, tracker.config.down_time + 5, _SLOW_PERIOD) if waits else []
    times = [*np.arange(0, end, 1 / rate), *np.add(end, later)]
    frames = list(episode.play(tracker, times, np.random.default_rng(effort.seed)))
    return _Run(f"{cameras} at {rate} Hz", episode, frames)
