"""The tracker, given a camera that no longer sees. It never says "nobody" for that."""

import numpy as np
import pytest

from benchmarks.health import faults
from ellipsoid_perception import PeopleTracker
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.scene.background.free_space import clearances
from ellipsoid_perception.scene.rig import Rig
from ellipsoid_perception.simulation.rigs import look_at
from ellipsoid_perception.simulation.solids import box
from ellipsoid_perception.status import ERROR, WARN, state_status
from test.studio import HEAD_HEIGHT, POSES, SECOND, Studio, clouds, head_of, mannequin, view

HEAD = np.array([0, 0, HEAD_HEIGHT * 1.75])
STILL = clouds()["west"]
BLINDINGS = {
    "frozen": (lambda _: STILL, "frozen"),
    "daylight": (faults.daylight, "gives no depth"),
    "dirt": (faults.dirt, "gives no depth"),
    "cloth": (faults.cloth, "hidden by something at its lens"),
}


def west(spoil=lambda xyz: xyz):
    return lambda both: {"west": spoil(both["west"])}


def said(tracker, name="west"):
    status = tracker.status()
    return state_status(status.sensors[name], status.faults.get(name))


@pytest.mark.parametrize("fault", BLINDINGS)
def test_a_blinded_camera_says_why_within_3_s_and_recovers(fault, caplog):
    (spoil, words), studio = BLINDINGS[fault], Studio(prepare=west()).learn()
    studio.prepare = west(spoil)
    assert studio.hold(frames=6, after=0.5).blind
    assert studio.hold(frames=4, after=2.0).blind
    level, message = said(studio.tracker)
    assert level == ERROR
    assert words in message
    (warning,) = caplog.messages
    assert words in warning

    studio.prepare = west()
    frame = studio.hold(mannequin(), frames=6, after=0.25)
    assert head_of(*frame.people) == pytest.approx(HEAD, abs=0.05)
    assert not studio.tracker.status().faults


def test_daylight_is_noticed_in_clouds_of_valid_points_only():
    studio = Studio(prepare=west(lambda xyz: xyz[xyz[..., 2] > 0])).learn()
    studio.prepare = west(lambda xyz: xyz[faults.daylight(xyz)[..., 2] > 0])
    assert studio.hold(frames=6, after=0.5).blind


def test_daylight_at_a_restart_is_held_against_the_saved_background(tmp_path):
    before = Studio(prepare=west()).learn()
    before.show()
    before.tracker.save_background(tmp_path / "room")
    studio = Studio(prepare=west(faults.daylight), background_file=tmp_path / "room")
    assert studio.hold(frames=6, after=0.5).blind


def test_with_half_of_its_view_a_camera_warns_and_goes_on():
    studio = Studio(prepare=west()).learn()
    studio.prepare = west(lambda xyz: faults.daylight(xyz, 0.5))
    frame = studio.hold(mannequin(), frames=10, after=0.25)
    assert (len(frame.people), said(studio.tracker)[0]) == (1, WARN)


def test_a_change_of_resolution_is_no_loss():
    studio = Studio(prepare=west()).learn()
    studio.prepare = west(lambda xyz: xyz[::2, ::2])
    studio.hold(frames=8, after=0.5)
    assert not studio.tracker.status().faults


def test_a_thing_that_hides_most_of_the_view_is_named_once_it_counts_as_furniture():
    studio, board = Studio(prepare=west()).learn(), box((-2.3, -2.2), (-0.05, 1), (0, 2.5))
    studio.hold(board, frames=9, after=2.0)
    assert not studio.tracker.status().faults
    assert not studio.hold(board, frames=4, after=2.0).blind
    assert "hidden by something" in said(studio.tracker)[1]


def test_what_is_lost_is_at_once_not_seen_to_be_empty():
    rig, seen = Rig(None, Config()), []
    for step in range(12):
        cloud = clouds(seed=step)["west"]
        cloud = faults.daylight(cloud) if step == 11 else cloud
        stamp_ns = min(step, 10) * SECOND // 4 + step
        sensors = rig.read({"west": cloud}, stamp_ns, POSES, np.empty((0, 3)))
        seen += [*clearances(rig.room.fuse(sensors, rig.config).free_spaces, HEAD[None])]
    assert seen[-2] > 2
    assert seen[-1] == -np.inf


def test_someone_behind_a_wall_that_wraps_is_found_by_shape():
    tracker, pose = PeopleTracker(), look_at((-3, 0.2, 1.1), (0, 0, 0.9))
    for step in range(16):
        cloud = faults.wrapped(view(pose, *[mannequin()] * (step > 10), seed=step), 5.0)
        frame = tracker.update({"west": cloud}, step * SECOND // 4, {"west": pose})
    assert head_of(*frame.people) == pytest.approx(HEAD, abs=0.05)
    level, message = said(tracker)
    assert (level, "wraps" in message) == (WARN, True)


def test_a_camera_that_is_set_right_learns_its_background_only_then():
    studio = Studio(prepare=west(faults.MISTAKES["disparity for depth"][0]))
    assert studio.hold(frames=4, after=1.0).blind
    studio.prepare = west()
    studio.hold(frames=16, after=0.25)
    assert studio.tracker.status().sensors == {"west": "ok"}
    assert len(studio.hold(mannequin()).people) == 1


@pytest.mark.parametrize("scale", [0.25, 2.0])
def test_a_wrong_unit_is_worked_out_from_the_floor_and_the_pose(scale):
    tracker, pose = PeopleTracker(), look_at((-1, 0.2, 2.0), (1, 0, 0))
    tracker.update({"west": scale * view(pose)}, 0, {"west": pose})
    level, message = said(tracker)
    assert level == WARN
    assert f"are {scale:g} times the true ones: set depth_unit" in message
