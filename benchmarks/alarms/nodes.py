"""Real nodes and a real mosquitto on loopback: kills, the delay to a subscriber, and outages."""

import json
import signal
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from std_msgs.msg import String

from benchmarks.scoring import Effort
from benchmarks.table import Row, limit_row, share_row
from ellipsoid_perception.ros.outputs.alarms import LATCHED
from ellipsoid_perception.simulation import Scene, make_scene
from tools.broker import Broker
from tools.cameras import Cameras, Lockstep
from tools.loopback import Rig

_BASE = "ellipsoid_perception/ellipsoid_tracker"
_RATE, _SLOW_RATE = 10.0, 1.0  # Hz; the second, while someone lies and waits for `down`
_DOWN_TIME = 30.0  # s, the default


def _fall(seed: int) -> tuple[Scene, float]:
    scene = make_scene("fall", seed, rig="single", resolution=(320, 240), realistic=True)
    return scene, scene.truth(scene.duration)[0].fall_time or 0.0


def kills(effort: Effort) -> list[Row]:
    """Most kills come within seconds of the fall, and the rest at any time until after `down`."""
    total, rng = 3 if effort.quick else 50, np.random.default_rng(effort.seed)
    lost, silent, twice = [], [], []
    for seed in range(effort.seed, effort.seed + total):
        after = rng.uniform(-2, 4) if seed % 4 else rng.uniform(4, _DOWN_TIME + 5)
        before, since = _run_with_kill(seed, after, rng, dict(effort.settings))
        name = f"seed {seed}, killed {after:.1f} s after the fall began"
        raised = {_identity(alarm) for message in before for alarm in message["alarms"]}
        lost += [name] * (not raised <= set(map(_identity, since[-1]["alarms"])))
        silent += [name] * ([alarm["type"] for alarm in since[-1]["alarms"]].count("down") != 1)
        twice += [name] * bool(_ids(before) & _ids(since))
        print(f"{name}: {len(lost + silent + twice)} faults so far", file=sys.stderr)
    return [
        share_row("`kill -9`: every alarm that was raised still stands", lost, total, 1),
        share_row("`kill -9`: one `down`", silent, total, 1),
        share_row("`kill -9`: no two people get one id", twice, total, 1),
    ]


def _run_with_kill(
    seed: int, after: float, rng: np.random.Generator, settings: dict[str, Any]
) -> tuple[list[Any], list[Any]]:
    """All that the first node published of people and alarms, and the second node's records."""
    scene, fall_time = _fall(seed)
    with Rig() as rig:
        cameras = Cameras(rig, scene)
        settings = cameras.parameters | {"state_file": rig.folder / "room.state"} | settings
        alarms = rig.listen(String, "/ellipsoid_tracker/alarms", LATCHED)
        records, stamp_ns, now = rig.records(), 10**18, 0.0

        def send() -> None:
            nonlocal stamp_ns
            stamp_ns = max(10**18 + round(now * 1e9), stamp_ns + 1)
            cameras.show(now, stamp_ns)

        def answered() -> bool:
            return bool(records) and records[-1]["stamp_ns"] == stamp_ns

        def run_to(end: float) -> None:
            nonlocal now
            while now < end:
                now += 1 / _rate_at(now - fall_time)
                rig.wait(lambda: send() or rig.spin(2.0, answered))

        tracker = rig.start("tracker", **settings)
        cameras.wait_for_subscribers()
        run_to(fall_time + after)
        now += 1 / _RATE
        send()
        time.sleep(rng.uniform(0, 0.03))  # so that some kills come in the midst of a frame
        tracker.kill()
        killed_ns = stamp_ns
        now += rng.uniform(2, 8)  # what a restart takes
        rig.start("tracker", **settings)
        run_to(max(now, fall_time) + _DOWN_TIME + 5)
    published = [*records, *(json.loads(message.data) for message in alarms)]
    return (
        [message for message in published if message["stamp_ns"] <= killed_ns],
        [record for record in records if record["stamp_ns"] > killed_ns],
    )


def _rate_at(since_fall: float) -> float:
    """Frames are spent where the fall is."""
    return _RATE / 2 if since_fall < -3 else _RATE if since_fall < 4 else _SLOW_RATE


def _identity(alarm: dict[str, Any]) -> tuple[Any, ...]:
    return alarm["key"], alarm["type"], alarm["since_ns"]


def _ids(messages: list[Any]) -> set[int]:
    return {person["id"] for message in messages for person in message.get("people", ())}


class _Home:
    """A tracker with all its files, the MQTT node with TLS, and a subscriber."""

    def __init__(self, rig: Rig, seed: int) -> None:
        self.rig, self.broker = rig, rig.enter_context(Broker(rig.folder, secure=True))
        self.subscriber = self.broker.subscriber()
        self.cameras = Cameras(rig, _fall(seed)[0])
        self.play = Lockstep(rig, self.cameras)
        self.settings = self.cameras.parameters | {
            name: rig.folder / name for name in ("state_file", "clip_folder", "record_folder")
        }
        self.bridge = rig.launch("mqtt", **self.broker.settings)
        self.tracker = rig.start("tracker", **self.settings)
        self.play.hold(self.shows("watching", "online"))

    def shows(self, topic: str, payload: str) -> Callable[[], bool]:
        return lambda: self.subscriber.latest.get(f"{_BASE}/{topic}") == payload

    def fall(self) -> float:
        """Play up to the `fall`. Returns when the cloud that raised it was sent."""
        while self.play.time < self.cameras.scene.duration:
            sent = time.monotonic()
            if any(event["type"] == "fall" for event in self.play.step()["events"]):
                return sent
        raise RuntimeError("the tracker has missed the fall: choose another --seed")

    def run(self, seconds: float, *, cameras: bool = True) -> None:
        """Let real time pass, while the scene stays as it is."""
        end = time.monotonic() + seconds
        while (start := time.monotonic()) < end:
            self.rig.spin(1 / _SLOW_RATE)
            self.play.stamp_ns += round((time.monotonic() - start) * 1e9)
            self.play.time += 1e-3  # for new noise: a camera that repeats a cloud counts as frozen
            if cameras:
                self.cameras.show(self.play.time, self.play.stamp_ns)

    def delay(self, topic: str, payload: str, since: float) -> float:
        return (self.subscriber.first(f"{_BASE}/{topic}", payload, since) or np.inf) - since

    def alarms(self) -> set[str]:
        return {kind for kind in ("fall", "down", "blind") if self.shows(f"alarm/{kind}", "ON")()}


def delays(effort: Effort) -> list[Row]:
    seconds = []
    for seed in range(effort.seed, effort.seed + (1 if effort.quick else 5)):
        with Rig() as rig:
            home = _Home(rig, seed)
            sent = home.fall()
            rig.wait(home.shows("alarm/fall", "ON"))
            seconds.append(home.delay("alarm/fall", "ON", sent))
    case = f"from the cloud that raises `fall` to a subscriber, the worst of {len(seconds)}"
    return [limit_row(case, 1000 * max(seconds), 1000, "ms")]


def outages(effort: Effort) -> list[Row]:
    """The broker is away for the fall and `down`. Then the cameras, the tracker and the bridge."""
    length, rows = 36.0 if effort.quick else 60.0, []

    def check(part: str, due: set[str]) -> None:
        home.run(8)
        found = home.alarms()
        measured, target = (", ".join(sorted(kinds)) for kinds in (found, due))
        rows.append(Row(f"alarms after the {part} stopped", measured, target, found == due))

    with Rig() as rig:
        home = _Home(rig, effort.seed)
        home.broker.stop()
        home.fall()
        home.play.run_to(home.cameras.scene.duration)
        home.run(length)
        home.subscriber.latest.clear()
        home.broker.start()
        check("broker", {"fall", "down"})

        stopped = time.monotonic()
        home.run(length, cameras=False)
        delay = home.delay("watching", "offline", stopped)
        rows.append(limit_row("unavailable after the cameras stop", delay, 10, "s"))
        check("cameras", {"fall", "down", "blind"})

        stopped = time.monotonic()
        home.tracker.kill()
        home.run(length)
        delay = home.delay("status", "offline", stopped)
        rows.append(limit_row("unavailable after the tracker is killed", delay, 10, "s"))
        rig.start("tracker", **home.settings)
        home.play.hold(home.shows("watching", "online"))
        check("tracker", {"fall", "down", "blind"})

        stopped = time.monotonic()
        home.bridge.process.send_signal(signal.SIGSTOP)
        home.run(15)
        home.bridge.kill()
        delay = home.delay("status", "offline", stopped)
        rows.append(limit_row("unavailable after the MQTT node hangs", delay, 10, "s"))
    return rows
