"""The falls that physics computes, and a few episodes of the recipe that fits their model."""

import json
import subprocess
import sys

import numpy as np
import pytest

pytest.importorskip("mujoco", reason="the training extra is not installed")

from ellipsoid_perception.events.falls import shipped_model
from ellipsoid_perception.tracker import PeopleTracker
from training.falls.episodes import FALLS, SETTINGS, stage
from training.rooms import Stock


@pytest.mark.parametrize("kind", FALLS)
def test_a_physical_fall_ends_on_the_floor_and_raises_one_event(kind):
    rng = np.random.default_rng(0)
    episode = stage(Stock(rng, []), FALLS[kind], cameras=2)
    take = episode.take
    assert take.path[0, 2] > 0.4 > take.path[-1, 2] > 0
    frames = episode.play(PeopleTracker(config=SETTINGS), np.arange(0, take.duration, 0.1), rng)
    ((time, event),) = [(time, event) for time, frame in frames for event in frame.events]
    assert event.type == "fall"
    assert time < take.landing + 2


def test_the_command_fits_a_model_of_the_shipped_form(tmp_path, request):
    options = f"--folder {tmp_path} --episodes 4 --keep"
    command = [sys.executable, "-m", "training.falls", *options.split()]
    subprocess.run(command, cwd=request.config.rootpath, check=True, timeout=900)
    model = json.loads((tmp_path / "falls.json").read_text())
    assert [np.shape(each) for each in model.values()] == [each.shape for each in shipped_model()]
