"""Pins the last of `RELEASES`: `python -m test.release.make_files`, with that release's code.

The files show what a release wrote. A pin that fails is never mended by writing them again.
"""

import json
import pickle
import shutil
import tempfile
from pathlib import Path

import numpy as np
from rclpy.serialization import serialize_message
from sensor_msgs.msg import PointCloud2

from ellipsoid_perception import EllipsoidMixture, PeopleTracker
from ellipsoid_perception.calibration.file import Calibration, save_calibration
from test.release import nodes
from test.release.interface import RELEASES, ROOT, interface
from test.release.outputs import CAMERA, IN_VIEW, SCENE, shell, walk_into_view, written
from tools.cameras import Cameras, Lockstep
from tools.loopback import Rig

FILES = RELEASES[-1]


def write_json(name, content):
    (FILES / f"{name}.json").write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")


def write_library_files():
    write_json("interface", interface())
    shutil.copy(ROOT / "config" / "tracker.yaml", FILES)
    save_calibration(Calibration(SCENE.world_frame, SCENE.poses), FILES / "calibration.yaml")
    with tempfile.TemporaryDirectory() as folder:
        write_json("outputs", written(Path(folder), FILES))
        for name in ("people.jsonl", "people.csv"):
            shutil.copy(Path(folder, name), FILES)

    tracker = PeopleTracker(FILES / "calibration.yaml")
    for time in np.arange(0, 2.6, 0.2):
        tracker.update(SCENE.render(0.0, [CAMERA]), round(time * 1e9))
    tracker.save_background(FILES / "room.background")
    frame = walk_into_view(tracker)[-1]
    mixture = EllipsoidMixture(1, outliers=True, random_state=0).fit(shell())
    write_json("mixture", {"scores": mixture.score_samples(shell()[:5]).tolist()})
    (FILES / "mixture.pickle").write_bytes(pickle.dumps(mixture))
    (FILES / "frame.pickle").write_bytes(pickle.dumps(frame))


def write_node_files():
    with Rig() as rig:
        feed = Lockstep(rig, Cameras(rig, SCENE))
        sent = rig.listen(PointCloud2, "/ellipsoid_foreground/foreground")
        rig.start("foreground", topics=["/cam1/points"])
        feed.hold(lambda: sent)
        feed.time = IN_VIEW
        feed.hold(lambda: sent[-1].width > 300)
        (FILES / "foreground.cdr").write_bytes(serialize_message(sent[-1]))
    with Rig() as rig:
        offers = {executable: nodes.offered(rig, executable) for executable in nodes.NODES}
        _, clouds = nodes.track_foreground(rig, FILES)
    write_json("nodes", offers | {"clouds": {n: nodes.layout(c) for n, c in clouds.items()}})


if __name__ == "__main__":
    FILES.mkdir()
    write_library_files()
    write_node_files()
