import shutil

import pytest

from ellipsoid_perception import InputError, PeopleTracker
from ellipsoid_perception.detection import network
from ellipsoid_perception.events import falls
from ellipsoid_perception.tracking import classification, motion


def forget():
    network.shipped_network.cache_clear()
    classification.coefficients.cache_clear()
    motion.shipped_model.cache_clear()
    falls.shipped_model.cache_clear()


@pytest.fixture
def weights(tmp_path, monkeypatch):
    monkeypatch.setattr(network, "WEIGHTS", shutil.copytree(network.WEIGHTS, tmp_path / "weights"))
    forget()
    yield network.WEIGHTS
    forget()


def test_the_weights_take_at_most_5_mb():
    assert sum(path.stat().st_size for path in network.WEIGHTS.iterdir()) <= 5e6


@pytest.mark.parametrize(
    "name",
    ["body.onnx", "search.onnx", "confidence.json", "motion.json", "falls.json", "checksums.json"],
)
@pytest.mark.parametrize("fault", ["missing", "cut short", "one bit"])
def test_bad_weights_are_refused_at_the_start_with_a_remedy(weights, name, fault):
    content = bytearray((weights / name).read_bytes())
    content[len(content) // 2] ^= 1
    (weights / name).write_bytes(content[:100] if fault == "cut short" else content)
    if fault == "missing":
        (weights / name).unlink()
    with pytest.raises(InputError, match=r"missing or damaged.*Install ellipsoid_perception again"):
        PeopleTracker()
