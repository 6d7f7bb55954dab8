import shutil

import numpy as np
import pytest

from ellipsoid_perception.detection.network import WEIGHTS
from training.cases import CASES
from training.samples import Networks
from training.validation import Figures, ValidationSet

OLD = {"pet": Figures(0.3, 0.3, 0.0), "in bed": Figures(0.05, 0.1, 0.1)}
GATE = ValidationSet(300, {})


def test_the_set_is_the_same_each_time_and_has_a_figure_for_each_case():
    first, second = (ValidationSet.render(2, [], meshes=False) for _ in range(2))
    for name in CASES:
        for ours, theirs in zip(first.samples[name], second.samples[name], strict=True):
            np.testing.assert_array_equal([s.depth for s in ours], [s.depth for s in theirs])
    report = first.measure(Networks(WEIGHTS))
    assert report.keys() == CASES.keys()
    assert 0.01 < report["whole body"].joints < 0.3


def test_shifting_the_verdict_moves_the_even_score_with_it(tmp_path):
    pytest.importorskip("torch")
    from training.export import shift_verdict

    validation = ValidationSet.render(2, [], meshes=False)
    shutil.copytree(WEIGHTS, tmp_path, dirs_exist_ok=True)
    before = validation.even_score(Networks(tmp_path))
    shift_verdict(tmp_path / "body.onnx", 1.5)
    assert validation.even_score(Networks(tmp_path)) == pytest.approx(before + 1.5, abs=1e-3)


def test_weights_that_are_better_ship_though_chance_makes_one_case_seem_worse():
    assert (
        GATE.objections({"pet": Figures(0.05, 0.2, 0), "in bed": Figures(0.06, 0.1, 0.1)}, OLD)
        == []
    )


@pytest.mark.parametrize(
    ("new", "objection"),
    [
        (OLD, "no better"),
        ({"pet": Figures(0, 0, 0), "in bed": Figures(0.15, 0.1, 0.1)}, "more crops of 'in bed'"),
        ({"pet": Figures(0, 0, 0), "in bed": Figures(0.05, 0.3, 0.1)}, "more tiles of 'in bed'"),
        ({"pet": Figures(0, 0, 0), "in bed": Figures(0.05, 0.1, 0.12)}, "joints"),
    ],
)
def test_weights_that_are_no_better_or_worse_in_one_case_do_not_ship(new, objection):
    (found,) = GATE.objections(new, OLD)
    assert objection in found
