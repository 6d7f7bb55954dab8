"""The child process in which ICP runs."""

import numpy as np
import pytest

from ellipsoid_perception.calibration.refiner import start_refinement


@pytest.mark.parametrize(
    ("program", "reason"),
    [
        ("import atexit; print('hello'); atexit.register(print, 'bye')", "takes two sensors"),
        ("import atexit, os; atexit.register(os._exit, 3)", "takes two sensors"),
        ("import os; os._exit(0)", "could not run (exit code 0)"),
        ("import os, sys; os.write(int(sys.orig_argv[-1]), b'?')", "could not run"),
    ],
    ids=["prints", "fails on exit", "ends at once", "spoils the answer"],
)
def test_there_is_an_answer_whatever_else_the_child_does(program, reason, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(program)
    monkeypatch.syspath_prepend(tmp_path)
    result = start_refinement({"a": np.ones((9, 3))}, {"a": np.eye(4)}).result(timeout=200)
    assert reason in result.reason
    np.testing.assert_array_equal(result.poses["a"], np.eye(4))
