"""Each test plays a timetable of arrivals. A cloud's points hold the true time of its capture."""

import weakref
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ellipsoid_perception.sensors.cloud import Cloud, CloudError
from ellipsoid_perception.sensors.synchronisation import Synchroniser

EPOCH = 1_700_000_000 * 10**9
RATES = [0.8, 5, 30, 90]


def ns(seconds):
    return EPOCH + round(seconds * 1e9)


def camera(topic, rate, start=0.0, count=60, clock=ns, delay=0.0, speed=1.0, skip=()):
    """(arrival, cloud) for each capture. `clock` gives the stamp of a true time."""
    times = [start + i / rate for i in range(count) if i not in skip]
    return [(ns(t / speed + delay), Cloud(topic, topic, clock(t), np.array([t]))) for t in times]


@dataclass
class Output:
    at: float
    stamp: int
    time: int
    captured: dict

    @property
    def spread(self):
        return np.ptp(list(self.captured.values()))


def play(*cameras, topics="ab"):
    """Feed a synchroniser as a node does: at each arrival, and from a timer."""
    synchroniser = Synchroniser(topics)
    arrivals = sorted((item for each in cameras for item in each), key=lambda item: item[0])
    ticks = [(now, None) for now in range(arrivals[0][0], arrivals[-1][0] + 10**9, 2 * 10**7)]
    outputs = []
    for now, cloud in sorted(arrivals + ticks, key=lambda item: item[0]):
        if cloud:
            synchroniser.add(cloud, now)
        for group in synchroniser.take(now):
            assert group.stamp_ns in [cloud.stamp_ns for cloud in group.clouds]
            captured = {cloud.topic: cloud.xyz[0] for cloud in group.clouds}
            outputs.append(Output((now - EPOCH) / 1e9, group.stamp_ns, group.time_ns, captured))
    return outputs, {topic: synchroniser.delivery(topic, arrivals[-1][0]) for topic in topics}


def steps(outputs):
    return np.diff([output.time for output in outputs]) / 1e9


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("speed", [0.2, 1, 10])
def test_cameras_in_step_are_paired_at_once_by_their_stamps_at_any_speed(rate, speed, caplog):
    outputs, health = play(*(camera(topic, rate, speed=speed) for topic in "ab"))
    assert len(outputs) == 60
    for output in outputs:
        assert output.captured["a"] == output.captured["b"]
        assert output.at == pytest.approx(output.captured["a"] / speed)
        assert output.time == output.stamp == ns(output.captured["a"])
    assert health["b"].rate == pytest.approx(rate * speed, rel=0.01)
    assert not caplog.records


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("phase", [0.1, 0.3, 0.5])
def test_stamps_up_to_half_a_period_apart_are_fused(rate, phase, caplog):
    outputs, _ = play(camera("a", rate), camera("b", rate, start=phase / rate))
    assert [len(output.captured) for output in outputs] == [2] * 60
    assert max(output.spread for output in outputs) == pytest.approx(phase / rate)
    assert not caplog.records


def test_pairing_finds_the_nearest_cloud_after_a_bad_start():
    outputs, _ = play(camera("a", 30), camera("b", 30, start=0.8 / 30))
    assert max(output.spread for output in outputs[2:]) == pytest.approx(0.2 / 30)


@pytest.mark.parametrize("count", [3, 8])
def test_many_unsynchronised_cameras_all_share_each_frame(count):
    phases = np.random.default_rng(count).uniform(0, 1 / 30, count)
    topics = "abcdefgh"[:count]
    outputs, _ = play(*map(camera, topics, [30] * count, phases), topics=topics)
    assert {len(output.captured) for output in outputs[3:-1]} == {count}


@pytest.mark.parametrize("slow", [15, 1])
@pytest.mark.parametrize("start", [0, 0.01, 1 / 60, 0.03])
def test_a_slow_camera_joins_a_fast_one_without_slowing_it(slow, start):
    outputs, health = play(camera("a", 30, count=120), camera("b", slow, start, count=4 * slow))
    assert len(outputs) == 120
    assert all("a" in output.captured and output.spread < 0.021 for output in outputs[1:])
    assert health["b"].dropped == 0
    assert max(output.at - output.captured["a"] for output in outputs[45:]) < 0.021


@pytest.mark.parametrize("rate", RATES)
def test_a_delayed_camera_is_paired_by_stamp(rate, caplog):
    outputs, _ = play(camera("a", rate, delay=0.01), camera("b", rate, delay=0.13))
    assert [(len(output.captured), output.spread) for output in outputs] == [(2, 0)] * 60
    assert not caplog.records


def test_a_lossy_camera_does_not_hold_back_the_other():
    lost = set(np.flatnonzero(np.random.default_rng(0).random(300) < 0.7))
    outputs, _ = play(camera("a", 30, count=300), camera("b", 30, count=300, skip=lost))
    assert len(outputs) == 300
    assert np.percentile([output.at - output.captured["a"] for output in outputs[100:]], 95) < 0.06


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("offset", [1, -1, 3600, -3600])
@pytest.mark.parametrize("faulty", "ab")
def test_a_clock_that_is_off_is_paired_by_arrival_and_named(rate, offset, faulty, caplog):
    sound = "b" if faulty == "a" else "a"
    cameras = {faulty: camera(faulty, rate, clock=lambda t: ns(t + offset))}
    outputs, health = play(*(cameras.get(topic) or camera(topic, rate) for topic in "ab"))
    assert [(len(output.captured), output.spread) for output in outputs] == [(2, 0)] * 60
    assert [output.stamp for output in outputs] == [ns(i / rate) for i in range(60)]
    np.testing.assert_allclose(steps(outputs), 1 / rate, atol=1e-6)
    assert health[faulty].clock_offset == pytest.approx(offset)
    assert health[sound].clock_offset == 0
    (warning,) = caplog.messages
    assert f"'{faulty}' are {abs(offset):.2f} s {'ahead' if offset > 0 else 'behind'}" in warning


@pytest.mark.parametrize("drift", [0.02, -0.02])
def test_a_drifting_clock_is_followed(drift, caplog):
    drifting = camera("b", 30, count=1800, clock=lambda t: ns(t * (1 + drift)))
    outputs, health = play(camera("a", 30, count=1800), drifting)
    assert np.mean([len(output.captured) == 2 for output in outputs]) > 0.98
    assert max(output.spread for output in outputs) < 0.25
    assert max(output.spread for output in outputs[400:]) < 0.02
    assert np.diff([output.at for output in outputs]).max() < 0.3
    assert steps(outputs).min() > 0
    assert health["b"].clock_offset == pytest.approx(60 * drift, abs=0.01)
    assert 1 <= len(caplog.messages) <= 4


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("stopped", ["a", "b", "ab"])
def test_stamps_that_are_all_zero_are_replaced_by_arrival(rate, stopped, caplog):
    clocks = {topic: (lambda _: 0) if topic in stopped else ns for topic in "ab"}
    outputs, health = play(*(camera(topic, rate, clock=clocks[topic]) for topic in "ab"))
    assert [(len(output.captured), output.spread) for output in outputs] == [(2, 0)] * 60
    np.testing.assert_allclose(steps(outputs), 1 / rate, atol=1e-6)
    assert [topic for topic in "ab" if health[topic].clock_stopped] == list(stopped)
    assert ["stand still" in message for message in caplog.messages] == [True] * len(stopped)


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("jump", [-3600, -5, 5, 3600])
@pytest.mark.parametrize("faulty", "ab")
def test_time_runs_on_when_one_clock_jumps_away_and_back(rate, jump, faulty):
    clocks = {faulty: lambda t: ns(t + jump * (19.5 < t * rate < 39.5))}
    outputs, health = play(*(camera(topic, rate, clock=clocks.get(topic, ns)) for topic in "ab"))
    assert [(len(output.captured), output.spread) for output in outputs] == [(2, 0)] * 60
    np.testing.assert_allclose(steps(outputs), 1 / rate, atol=1e-6)
    assert health[faulty].clock_offset == 0


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("jump", [-1, -0.3, 0.3, 1])
@pytest.mark.parametrize("faulty", "ab")
def test_output_goes_on_when_one_clock_jumps_a_little(rate, jump, faulty):
    clocks = {faulty: lambda t: ns(t + jump * (t * rate > 19.5))}
    cameras = (camera(topic, rate, count=120, clock=clocks.get(topic, ns)) for topic in "ab")
    outputs, _ = play(*cameras)
    assert np.diff([output.at for output in outputs]).max() < 2 / rate + 0.5
    assert steps(outputs).min() > 0
    assert [(len(output.captured), output.spread) for output in outputs[-40:]] == [(2, 0)] * 40


def test_time_runs_on_when_all_clocks_step_forward():
    outputs, _ = play(*(camera(topic, 30, clock=lambda t: ns(t + 60 * (t > 1))) for topic in "ab"))
    np.testing.assert_allclose(steps(outputs), 1 / 30, atol=1e-6)


def test_a_real_gap_in_all_cameras_shows_in_the_time():
    outputs, _ = play(*(camera(topic, 10, skip=range(20, 50)) for topic in "ab"))
    assert [output.time for output in outputs] == [output.stamp for output in outputs]
    assert {len(output.captured) for output in outputs} == {2}


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("stopping", "ab")
def test_output_goes_on_when_a_camera_stops_and_takes_it_back(rate, stopping, caplog):
    caplog.set_level("INFO")
    gaps = {stopping: range(20, 70)}
    outputs, health = play(*(camera(t, rate, count=90, skip=gaps.get(t, ())) for t in "ab"))
    sizes = [len(output.captured) for output in outputs]
    # Nobody waits for a silent camera, so its first cloud may come too late.
    assert (sizes[:70], sizes[71:]) == ([2] * 20 + [1] * 50, [2] * 19)
    assert max(output.at - min(output.captured.values()) for output in outputs) < 0.3
    assert [message.split()[1] for message in caplog.messages] == ["has", "delivers"]
    assert not health[stopping].silent


def test_a_topic_that_never_delivers_delays_only_the_start():
    outputs, health = play(camera("a", 30))
    assert len(outputs) == 60
    assert outputs[0].at < 0.3
    assert all(output.at == pytest.approx(output.captured["a"]) for output in outputs[10:])
    assert (health["b"].silent, health["b"].age) == (True, np.inf)


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("early", "ab")
@pytest.mark.parametrize("speed", [1, 10])
def test_time_goes_back_once_in_each_loop_though_a_camera_ends_early(rate, early, speed):
    def looping(t):
        return ns(round(t * rate) % 40 / rate)

    ends = {early: [i for i in range(120) if i % 40 >= 30]}
    outputs, _ = play(
        *(camera(t, rate, 0, 120, looping, speed=speed, skip=ends.get(t, ())) for t in "ab")
    )
    assert len(outputs) == 120
    assert list(np.flatnonzero(steps(outputs) < 0)) == [39, 79]
    assert all(output.time == output.stamp for output in outputs)
    assert Counter(len(output.captured) for output in outputs)[2] >= 88


@pytest.mark.parametrize("rate", RATES)
def test_a_pause_is_neither_a_time_out_nor_a_clock_fault(rate, caplog):
    def paused(topic):
        return [(at + 30 * 10**9 * (i >= 20), c) for i, (at, c) in enumerate(camera(topic, rate))]

    outputs, _ = play(paused("a"), paused("b"))
    assert [(len(output.captured), output.time - output.stamp) for output in outputs] == [
        (2, 0)
    ] * 60
    assert not caplog.records


@pytest.mark.parametrize("seed", range(5))
def test_slow_stamps_sent_quickly_and_unevenly_are_paired_by_stamp(seed, caplog):
    arrivals = np.cumsum(np.random.default_rng(seed).uniform(0.005, 0.1, 120)).reshape(60, 2)
    outputs, _ = play(
        *(
            [(ns(at), cloud) for at, (_, cloud) in zip(times, camera(topic, 0.85), strict=True)]
            for topic, times in zip("ab", arrivals.T, strict=True)
        )
    )
    assert [(len(o.captured), o.spread, o.time - o.stamp) for o in outputs] == [(2, 0, 0)] * 60
    assert not caplog.records


def test_a_cloud_that_is_overtaken_is_dropped_and_time_does_not_go_back():
    arrivals = camera("a", 30)
    arrivals[20] = (arrivals[21][0] + 1, arrivals[20][1])
    outputs, health = play(arrivals, topics="a")
    assert (len(outputs), health["a"].dropped) == (59, 1)
    assert steps(outputs).min() > 0


def test_too_many_sensors_are_refused():
    with pytest.raises(CloudError, match="limit of 32 sensors"):
        Synchroniser(map(str, range(33)))


STAMPS = st.sampled_from([0, EPOCH]) | st.integers(-(2**61), 2**61) | st.integers(EPOCH, ns(2))
PAUSES = st.sampled_from([0, 1, 10**7, 10**8, 10**10])


@settings(max_examples=150)
@given(st.lists(st.tuples(st.sampled_from("abc"), STAMPS, PAUSES), max_size=80))
def test_any_arrivals_keep_the_pairing_bounded_and_delivering(chaos):
    synchroniser, held, now = Synchroniser("abc"), weakref.WeakValueDictionary(), EPOCH

    def deliver(topic, stamp):
        xyz = np.empty(0)
        held[id(xyz)] = xyz
        synchroniser.add(Cloud(topic, topic, stamp, xyz), now)
        assert len(held) <= 3 * 24
        return [{cloud.topic for cloud in group.clouds} for group in synchroniser.take(now)]

    for topic, stamp, pause in chaos:
        now += pause
        deliver(topic, stamp)
    groups = []
    for _ in range(60):
        now += 10**9 // 30
        groups.append([group for topic in "ab" for group in deliver(topic, now)])
    # From a second after the clouds became sound, but for one wait for the third sensor.
    assert sum(group >= {"a", "b"} for step in groups[30:] for group in step) >= 30 - 9
