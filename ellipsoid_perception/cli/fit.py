"""Fit a mixture of ellipsoids to one cloud file, and print it as JSON.

Lengths are in the file's own unit. Invalid points (NaN, infinite or all zero) are left out.
"""

import argparse
import json
import logging
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ellipsoid_perception.core.files import FileError, check_writable, refuse_overwrite

if TYPE_CHECKING:
    from ellipsoid_perception.core.arrays import Floats
    from ellipsoid_perception.mixture.estimator import EllipsoidMixture

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("cloud", type=Path, metavar="CLOUD", help="a PCD, PLY, XYZ, CSV or NPY file")
    add("-k", type=_size, default=1, metavar="N|auto", help="how many ellipsoids (default: 1)")
    add(
        "--method",
        choices=("ml", "backfit", "direct"),
        default="ml",
        help="maximum likelihood (default), or one of the paper's estimators",
    )
    add("--outliers", action="store_true", help="allow for clutter, and estimate its share")
    add("--seed", type=int, default=0, help="for the random starts (default: %(default)s)")
    add("--preview", type=Path, metavar="F.png", help="a picture of the points and the fit")


def run(args: argparse.Namespace) -> int:
    import numpy as np

    from ellipsoid_perception.mixture.components import FitError
    from ellipsoid_perception.mixture.estimator import EllipsoidMixture, FitWarning
    from ellipsoid_perception.recordings import read_cloud

    if args.preview:
        if args.preview.suffix.lower() != ".png":
            raise FileError(f"the preview {args.preview} is written as a PNG: name it *.png")
        refuse_overwrite(args.preview, [args.cloud])
        check_writable(args.preview)
    cloud = read_cloud(args.cloud).reshape(-1, 3)
    points = cloud[np.isfinite(cloud).all(axis=1) & cloud.any(axis=1)].astype(np.float64)
    if len(points) < len(cloud):
        _log.info("left out %d invalid points of %d", len(cloud) - len(points), len(cloud))

    model = EllipsoidMixture(
        args.k, method=args.method, outliers=args.outliers, random_state=args.seed
    )
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always", FitWarning)
        try:
            model.fit(points)
        except FitError as error:
            raise FitError(f"{args.cloud}: {error}") from error
    for doubt in doubts:
        _log.warning("%s", doubt.message)

    if args.preview:
        from ellipsoid_perception.pictures.fit import save_fit_picture

        save_fit_picture(args.preview, points, model)
    print(json.dumps(_record(model, points), indent=2, allow_nan=False))
    return 0


def _record(model: "EllipsoidMixture", points: "Floats") -> dict[str, Any]:
    from ellipsoid_perception.core.geometry import quaternion_from_rotation

    orientations = [quaternion_from_rotation(rotation) for rotation in model.rotations_]
    return {
        "method": model.method,
        "n_points": len(points),
        "n_components": model.n_components_,
        "log_likelihood": model.log_likelihood_,
        "bic": model.bic(points),
        "n_iter": model.n_iter_,
        "converged": model.converged_,
        "outlier_weight": model.outlier_weight_,
        "ellipsoids": [
            {
                "center": model.centers_[k].tolist(),
                "semi_axes": model.semi_axes_[k].tolist(),
                "orientation": orientations[k].tolist(),
                "shape": model.shapes_[k].tolist(),
                "sigma": float(model.sigmas_[k]),
                "weight": float(model.weights_[k]),
            }
            for k in range(model.n_components_)
        ],
    }


def _size(text: str) -> int | str:
    if text == "auto":
        return text
    if text.isdecimal() and int(text) > 0:
        return int(text)
    raise argparse.ArgumentTypeError(f"give a whole number of at least 1, or auto, not {text!r}")
