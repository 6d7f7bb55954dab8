"""What a careful user would write with NumPy, Open3D and scikit-learn, to compare speed with."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import open3d
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

from ellipsoid_perception.core.arrays import Floats

_VOXEL = 0.03  # metres
_NEIGHBOURHOOD, _NEIGHBOURS = 0.08, 8  # DBSCAN's radius in metres, and its least count
_SMALLEST_PERSON = 200  # voxels


class Baseline:
    """Per-pixel background subtraction, a voxel grid, DBSCAN and a warm-started Gaussian mixture.

    It follows one person in organised clouds. All that can be prepared is prepared here.
    """

    def __init__(self, poses: Mapping[str, Floats], empty: Sequence[Mapping[str, Floats]]) -> None:
        self._poses = poses
        self._limits = {}
        for name in poses:
            nearest = np.fmin.reduce([clouds[name][..., 2] for clouds in empty])
            self._limits[name] = nearest - (0.03 + 0.004 * nearest**2)
        self._mixture = GaussianMixture(6, max_iter=3, warm_start=True, random_state=0)

    def update(self, clouds: Mapping[str, Floats]) -> Floats | None:
        """The six centres (6, 3) of the largest cluster, or None for nobody."""
        foreground = []
        for name, xyz in clouds.items():
            rows, columns = np.divmod(
                np.flatnonzero(xyz[..., 2] < self._limits[name]), xyz.shape[1]
            )
            pose = self._poses[name]
            foreground.append(xyz[rows, columns] @ pose[:3, :3].T + pose[:3, 3])
        cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(np.vstack(foreground)))
        cloud = cloud.voxel_down_sample(_VOXEL)
        labels = np.asarray(cloud.cluster_dbscan(_NEIGHBOURHOOD, _NEIGHBOURS))
        sizes = np.bincount(labels[labels >= 0], minlength=1)
        if sizes.max() < _SMALLEST_PERSON:
            return None
        person = np.asarray(cloud.points)[labels == sizes.argmax()]
        center = person.mean(axis=0)  # Fitting about it lets the warm start follow the person.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            return self._mixture.fit(person - center).means_ + center
