import math
from dataclasses import replace

import numpy as np
import pytest
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Float32

from ellipsoid_perception.core.config import Config
from ellipsoid_perception.ros import outputs
from ellipsoid_perception.ros.tf import TfListener
from test.ros.figures import frame, person

ABOVE_THE_HEAD = (1.0, 0.0, 2.7)  # of `person()`, by 1 m
THING = np.array([[1.0, 0.3, 2.7]])


@pytest.mark.parametrize(
    ("people", "count_unrecognised", "separation"),
    [((), False, math.inf), ((), True, 0.3), ((person(),), False, 1.0), ((person(),), True, 0.3)],
)
def test_what_is_no_person_counts_on_request(rig, people, count_unrecognised, separation):
    config = Config(watch_points=ABOVE_THE_HEAD, count_unrecognised=count_unrecognised)
    topics = outputs.Outputs(rig.node, config, TfListener(rig.node))
    heard = rig.listen(Float32, "~/separation")
    rig.wait(lambda: heard or topics.publish(replace(frame(*people), unrecognised=THING)))
    assert heard[0].data == pytest.approx(separation, abs=1e-4)


def test_a_message_is_built_only_while_someone_listens(rig, monkeypatch):
    built = []
    monkeypatch.setattr(outputs, "obstacle_points", lambda *_: built.append(1) or THING)
    topics = outputs.Outputs(rig.node, Config(), TfListener(rig.node))
    topics.publish(frame(person()))
    assert not built
    heard = rig.listen(PointCloud2, "~/obstacles")
    rig.wait(lambda: heard or topics.publish(frame(person())))
    assert built
