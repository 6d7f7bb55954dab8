import logging
import re

import pytest

from ellipsoid_perception.core import progress
from ellipsoid_perception.core.kernels import PROGRESS, kernel


@pytest.fixture
def eager(monkeypatch, caplog):
    """Reports at every chance, so that a tiny kernel will do."""
    monkeypatch.setattr(progress, "_REPORT_PERIOD", 0.0)
    monkeypatch.setattr(PROGRESS, "_due", 0.0)
    caplog.set_level(logging.INFO, progress.__name__)


def test_compiling_is_reported_and_loading_is_not(eager, caplog, tmp_path):
    source = tmp_path / "twice.py"
    source.write_text("def twice(x):\n    return 2 * x\n")
    namespace = {"__name__": __name__}
    exec(compile(source.read_text(), source, "exec"), namespace)

    assert kernel(namespace["twice"])(2) == 4
    done, total = re.search(r"(\d+) of at most (\d+) kernels", caplog.messages[-1]).groups()
    assert 1 <= int(done) <= int(total)
    assert PROGRESS.text == ""
    caplog.clear()
    assert kernel(namespace["twice"])(3) == 6
    assert not caplog.messages
