"""A few steps of the recipe that makes the weights."""

import subprocess
import sys

import numpy as np
import pytest

from ellipsoid_perception.detection.network import WEIGHTS, Network
from ellipsoid_perception.detection.views import CROP_SHAPE


@pytest.fixture(scope="module")
def torch():
    return pytest.importorskip("torch", reason="the training extra is not installed")


def test_the_command_trains_and_goes_on_from_its_checkpoint(torch, tmp_path, request):
    def run(steps):
        options = (
            f"--folder {tmp_path} --steps {steps} --validation 2 --no-meshes --from-shipped --keep"
        )
        command = [sys.executable, "-m", "training", *options.split()]
        subprocess.run(command, cwd=request.config.rootpath, check=True, timeout=900)
        return torch.load(tmp_path / "body.pt")

    shipped = (WEIGHTS / "body.onnx").read_bytes()
    assert run(2)["step"] == 2
    adam = run(3)["parts"][-1]["state"][0]
    assert adam["step"] == 3
    assert (tmp_path / "body.onnx").read_bytes() != shipped == (WEIGHTS / "body.onnx").read_bytes()
    assert (tmp_path / "best" / "search.onnx").exists()


def test_the_shipped_weights_load_into_the_networks_of_the_recipe(torch):
    from training.export import load
    from training.networks import BodyNetwork

    network = BodyNetwork().eval()
    load(network, WEIGHTS / "body.onnx")
    depth = np.zeros((1, 1, *CROP_SHAPE), np.float32)
    depth[..., 10:70, 24:40] = 1.1
    shipped = Network(WEIGHTS / "body.onnx").run(depth=depth)
    for ours, theirs in zip(network(torch.from_numpy(depth)), shipped, strict=True):
        np.testing.assert_allclose(ours.detach(), theirs, atol=2e-3)
