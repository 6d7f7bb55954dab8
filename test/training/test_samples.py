import numpy as np

from ellipsoid_perception.core.anatomy import HEAD
from ellipsoid_perception.detection.detection import FIRST_SEGMENT
from ellipsoid_perception.detection.views import CROP_BEFORE, CROP_PIXEL, CROP_SHAPE
from training.cases import CASES, case_samples
from training.samples import Crop
from training.stock import Stock


def test_what_is_labelled_as_a_head_lies_around_the_heads_joint():
    stock, gaps = Stock(np.random.default_rng(1), []), []
    samples = [sample for case in CASES.values() for sample in case_samples(stock, case, None)]
    crops = [sample for sample in samples if isinstance(sample, Crop)]
    for crop in crops:
        rows, columns = 2 * np.argwhere(crop.labels == FIRST_SEGMENT + HEAD).T
        across = (np.c_[columns, rows] - (np.array(CROP_SHAPE[::-1]) - 1) / 2) * CROP_PIXEL
        points = np.c_[across, crop.depth[rows, columns] - CROP_BEFORE]
        gaps += np.linalg.norm(points - crop.joints[HEAD], axis=1).tolist()
    assert {float(crop.present) for crop in crops} == {0.0, 1.0}
    assert len(gaps) > 200
    assert 0.07 < np.median(gaps) < 0.14
