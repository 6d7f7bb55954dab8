"""Whole stories beside the simulated arm, whose poses are late and whose cameras are a bit off."""

import json
import logging
import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.robot.runs import LAYOUTS, CellRun, reported_gap, true_gap
from ellipsoid_perception import InputError, PeopleTracker
from ellipsoid_perception.core.anatomy import SEGMENTS
from ellipsoid_perception.core.geometry import transform_points
from ellipsoid_perception.robot.speed import protective_distance
from ellipsoid_perception.simulation.solids import Solids, box, capsule

RATE = 5.0
SMALL = (240, 180)


def after(run, start, until, rate=RATE):
    return [frame for time, frame in run.play(rate, until) if time >= start]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_robot_that_stood_while_the_room_was_learned_is_nobody_and_leaves_no_trail(layout):
    frames = after(CellRun("alone", layout=layout, resolution=SMALL), 2.5, 6.0)
    assert not any(frame.people or frame.clearances for frame in frames)
    assert frames[-1].speed_scale == 1


def test_someone_whom_a_thing_has_hidden_still_holds_the_robot():
    run = CellRun("visit", resolution=SMALL)
    frame = next(f for _, f in run.play(RATE) if f.people and f.speed_scale == 0)
    hidden = replace(frame, people=(), occluded=frame.people)
    reports = [run.tracker.robot.report(hidden) for _ in range(12)]
    assert reports[-1].speed_scale == 0
    assert reports[-1].clearances[0].id == frame.people[0].id


def test_the_gap_and_the_speed_scale_follow_a_visit():
    run, rows = CellRun("visit", resolution=SMALL), []
    for time, frame in run.play(RATE):
        rows.append((true_gap(run.scene, time), reported_gap(frame), frame.speed_scale))
        if 0.9 < rows[-1][0] < 1.5:
            (clearance,) = frame.clearances
            assert (clearance.id, clearance.segment in SEGMENTS) == (frame.people[0].id, True)
            assert run.arm(time).distance_to(clearance.on_robot) < 0.03
            closing = (rows[-2][0] - rows[-1][0]) * RATE
            assert clearance.speed == pytest.approx(closing, abs=0.5)
            record = json.loads(json.dumps(frame.to_dict()))
            assert record["clearances"][0]["link"] == clearance.link
    true, reported, scales = np.array(rows).T
    errors = reported[true < 1.5] - true[true < 1.5]
    assert np.median(np.abs(errors)) < 0.02
    assert errors.max() < 0.05
    within = true < protective_distance(run.tracker.config, 0.0, 1 / RATE)
    assert within.any()
    assert not scales[within].any()
    assert scales[: within.argmax()].max() == scales[-1] == 1
    assert np.diff(scales).max() <= 1 / RATE + 1e-9


def test_the_gap_closes_as_a_hand_comes_in_to_touch():
    run = CellRun("touch", seed=1)
    gaps = np.array([(true_gap(run.scene, at), reported_gap(f)) for at, f in run.play(RATE)])
    true, reported = gaps[gaps[:, 0] < 0.4].T
    assert reported[true < 0.003].max() < 0.03
    assert (reported - true).max() < 0.05


@pytest.mark.parametrize("layout", ["cameras", "fused"])
def test_an_arm_that_reaches_in_counts_for_as_long_as_it_stays(layout):
    reaching = capsule((-0.9, -0.9, 1.2), (0.0, -0.9, 1.2), 0.04)
    settings = {"region": (-0.3, -2, 0, 2.4, 2, 2.5), "absorb_time": 1.0}

    def extras(arm):
        return [lambda time: reaching if 3 <= time < 7 else Solids()]

    run = CellRun("alone", layout=layout, settings=settings, extras=extras, resolution=SMALL)
    for time, frame in run.play(RATE, 7.5):
        if 3 <= time < 7:
            true = run.arm(time).distance_to(np.linspace((-0.3, -0.9, 1.2), (0, -0.9, 1.2))).min()
            assert [(each.id, each.segment) for each in frame.clearances] == [(0, None)]
            # Its near side may face away from the cameras, and nothing is inferred of a thing.
            assert true - 0.04 - 0.03 < reported_gap(frame) < true + 0.04
            assert frame.speed_scale == 0
    assert not frame.clearances


@pytest.mark.parametrize("restarts", [False, True])
def test_the_robot_is_no_background_and_hides_nothing_once_it_has_moved(restarts, tmp_path):
    def extras(arm):
        # Behind the place where the forearm stood, as the one camera that is used sees it.
        place = arm.links(0.0)["forearm"][:3, 3] + (0.35, 0.04, -0.08)
        thing = capsule(place, place - (0, 0, 0.12), 0.045)
        return [lambda time: thing if time > 4.5 else Solids()]

    run = CellRun("alone", extras=extras)
    for time in np.arange(0, 5, 0.1):
        if restarts and math.isclose(time, 2.2):
            run.tracker.save_background(tmp_path / "background")
            run.tracker = PeopleTracker(run.tracker.calibration, run.tracker.config)
            run.tracker.load_background(tmp_path / "background")
        clouds, *rest = run.inputs(time)
        frame = run.tracker.update({"cam1_optical": clouds["cam1_optical"]}, *rest)
    assert [clearance.id for clearance in frame.clearances] == [0]
    pose = run.scene.poses["cam1_optical"]
    scene = transform_points(pose, run.tracker.static_scene("cam1_optical"))
    assert run.arm(0.0).distance_to(scene).min() > 0.04


def test_a_workpiece_counts_as_foreground_until_it_is_attached():
    def extras(arm):
        piece = box((-0.1, 0.1), (-0.1, 0.1), (0.0, 0.3))
        return [lambda time: piece.moved(arm.links(time)["tool0"])]

    run = CellRun("alone", extras=extras, resolution=SMALL)
    for time, frame in run.play(RATE, 6.0):
        if math.isclose(time, 4.0):
            assert (reported_gap(frame), frame.speed_scale) == (0, 0)
            with pytest.raises(InputError, match="no link 'tool'"):
                run.tracker.reconfigure({"robot_attachments": ["tool: sphere 1"]})
            run.tracker.reconfigure({"robot_attachments": ["tool0: box 0.2 0.2 0.3 at 0 0 0.15"]})
        assert time < 4.1 or not frame.clearances
    assert frame.speed_scale == 1


def test_a_link_without_a_pose_stops_the_robot_and_is_named_once(caplog):
    settings = {"background_time": 0.5, "speed_recovery_time": 0.2}
    run, frames = CellRun("alone", settings=settings, resolution=(80, 60)), []
    for index in range(20):
        clouds, stamp_ns, _, links = run.inputs(index / 10)
        if index < 2 or 14 <= index < 17:
            del links["forearm"]
        frames.append(run.tracker.update(clouds, stamp_ns, links=links))
    assert [frame.blind for frame in frames] == [True] * 2 + [False] * 18
    assert [frame.speed_scale for frame in frames[13:]] == [1, 0, 0, 0, 0.5, 1, 1]
    assert "forearm: publish" in frames[14].robot_fault
    assert [record.levelno for record in caplog.records].count(logging.ERROR) == 1
    blind = run.tracker.update({}, stamp_ns + 10**8, links=links)
    assert (blind.blind, blind.speed_scale) == (True, 0)


def test_a_camera_that_is_refused_in_every_frame_does_not_keep_the_scale_from_rising():
    run = CellRun("alone", settings={"count_unrecognised": False}, resolution=(80, 60))
    for index in range(6):
        clouds, *rest = run.inputs(index / 10)
        with pytest.raises(InputError, match="has no pose"):
            run.tracker.update(clouds | {"stray": clouds["cam1_optical"]}, *rest)
        frame = run.tracker.update(clouds, *rest)
    assert frame.speed_scale == pytest.approx(0.5)


@pytest.mark.parametrize("pose", [np.eye(3), np.full((4, 4), np.nan), 2 * np.eye(4), "up", None])
def test_a_pose_that_is_not_rigid_is_refused(pose):
    run = CellRun("alone", resolution=(80, 60))
    clouds, stamp_ns, _, links = run.inputs(0.0)
    with pytest.raises(InputError, match="'forearm' cannot be used"):
        run.tracker.update(clouds, stamp_ns, links=links | {"forearm": pose})


def test_links_without_a_robot_are_refused():
    with pytest.raises(InputError, match="set robot_description"):
        PeopleTracker().update({}, 0, links={"base": np.eye(4)})
