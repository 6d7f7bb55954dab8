import numpy as np
from sensor_msgs.msg import PointCloud2
from std_srvs.srv import Trigger

from ellipsoid_perception.sensors.decoding import decode_cloud, stamp_ns
from ellipsoid_perception.simulation import make_scene
from test.ros.reports import Reports
from tools.cameras import Cameras, Lockstep

OUTPUT = "/ellipsoid_foreground/foreground"


def test_only_the_person_is_sent_and_nothing_while_the_camera_cannot_be_trusted(rig):
    scene = make_scene("walk", resolution=(320, 240), rig="single", bump_time=8.0)
    cameras, reports, sent = Cameras(rig, scene), Reports(rig), rig.listen(PointCloud2, OUTPUT)
    feed = Lockstep(rig, cameras)
    parameters = {"topics": ["/cam1/points"], "background_file": rig.folder / "background"}
    node = rig.start("foreground", **parameters)
    start_ns = feed.stamp_ns
    feed.hold(lambda: sent)
    assert stamp_ns(sent[0].header) - start_ns >= 1.8e9
    assert sent[0].width < 20

    # It starts again with someone in view, and would never finish learning.
    node.stop()
    rig.spin(0.2)
    sent.clear()
    feed.time = 6.0
    rig.start("foreground", background_time=600, **parameters)
    feed.hold(lambda: sent)
    cloud = decode_cloud(sent[-1], OUTPUT)
    assert (cloud.is_foreground, cloud.frame_id) == (True, "cam1_optical")
    pose = scene.poses[cloud.frame_id]
    gaps = scene.truth(6.0)[0].distance_to(cloud.xyz @ pose[:3, :3].T + pose[:3, 3])
    assert len(gaps) > 300
    assert np.quantile(gaps, 0.9) < 0.05

    feed.time = 9.0
    feed.hold(lambda: reports.value("/cam1/points", "state") == "bumped")
    published, silent_from_ns = reports.value("/cam1/points", "published"), feed.stamp_ns
    feed.hold(lambda: feed.stamp_ns > silent_from_ns + 1e9)
    assert rig.call(Trigger, "/ellipsoid_foreground/relearn_background").success
    feed.hold(lambda: reports.value("/cam1/points", "state") == "learning")
    assert reports.value("/cam1/points", "published") == published


def test_a_tracker_finds_the_person_in_what_foreground_nodes_send(rig):
    cameras = Cameras(rig, make_scene("walk", resolution=(320, 240)))
    feed, topics = Lockstep(rig, cameras), ["/near1/foreground", "/near2/foreground"]
    sent = [rig.listen(PointCloud2, topic) for topic in topics]
    for number in (1, 2):
        rig.launch("foreground", f"near{number}", topics=[f"/cam{number}/points"])
    rig.start("tracker", topics=topics, calibration_file=cameras.calibration_file)
    feed.hold(lambda: feed.records and all(sent))
    assert not feed.step()["people"]
    (person,) = feed.run_to(6.0)[-1]["people"]
    truth = cameras.scene.truth(feed.time)[0].head
    assert np.linalg.norm(person["ellipsoids"][0]["center"] - truth) < 0.06
