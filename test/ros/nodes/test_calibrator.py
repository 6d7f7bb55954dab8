import pytest
from std_srvs.srv import Trigger

from benchmarks.calibration.rigs import error
from ellipsoid_perception.calibration.file import load_calibration
from ellipsoid_perception.simulation import make_scene
from tools.cameras import Cameras, Lockstep


def test_it_waits_for_a_walk_then_writes_the_file_and_ends(rig):
    scene = make_scene("walk", resolution=(320, 240), duration=120)
    cameras, output = Cameras(rig, scene), rig.folder / "found.yaml"
    node = rig.start("calibrator", topics=list(cameras.topics.values()), output=output, walk_time=8)
    cameras.wait_for_subscribers()
    feed = Lockstep(rig, cameras)
    until_ns = feed.stamp_ns + 3 * 10**9
    feed.hold(lambda: feed.stamp_ns > until_ns)
    refusal = rig.call(Trigger, "/ellipsoid_calibrator/finish")
    assert not refusal.success
    assert "nobody was seen" in refusal.message
    assert not output.exists()

    def walk_on():
        feed.time += 0.1
        feed.send()
        return rig.spin(0.05, lambda: node.process.poll() is not None)

    rig.wait(walk_on)
    assert node.process.returncode == 0
    assert "static_transform_publisher" in node.log
    shift, degrees = error(load_calibration(output).poses, scene.poses)
    assert shift < 0.03
    assert degrees < 0.7


def test_one_camera_needs_nobody(rig):
    scene = make_scene("empty", resolution=(320, 240), rig="single", duration=120)
    cameras, output = Cameras(rig, scene), rig.folder / "found.yaml"
    node = rig.start("calibrator", topics=list(cameras.topics.values()), output=output, walk_time=2)
    cameras.wait_for_subscribers()
    feed = Lockstep(rig, cameras)

    def look_on():
        feed.send()
        return rig.spin(0.05, lambda: node.process.poll() is not None)

    rig.wait(look_on)
    assert node.process.returncode == 0
    ((name, pose),) = load_calibration(output).poses.items()
    assert pose[2] == pytest.approx(scene.poses[name][2], abs=0.03)


def test_an_output_that_cannot_be_written_is_refused_before_the_walk(rig):
    node = rig.launch("calibrator", topics=["/a", "/b"], output=rig.folder / "absent" / "rig.yaml")
    rig.wait(lambda: node.process.poll() is not None)
    assert node.process.returncode == 1
    assert "folder does not exist" in node.log
    assert "Traceback" not in node.log
