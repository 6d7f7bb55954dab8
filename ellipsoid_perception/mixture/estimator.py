"""`EllipsoidMixture`: the mixture as an estimator with scikit-learn's conventions."""

import inspect
import math
import warnings
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ellipsoid_perception.core.arrays import Floats, Ints
from ellipsoid_perception.mixture import density, sphericity, validation
from ellipsoid_perception.mixture.clutter import Clutter
from ellipsoid_perception.mixture.components import Components, EmResult, FitError
from ellipsoid_perception.mixture.doubts import doubts
from ellipsoid_perception.mixture.em import METHODS, run_em
from ellipsoid_perception.mixture.geometry import principal_axes, surface_distance
from ellipsoid_perception.mixture.search import Search, collapsed, free_parameters

# A class of no weight can gain none, so a warm start gives outliers at least this share.
_LEAST_OUTLIER_WEIGHT = 1e-9


class FitWarning(UserWarning):
    """A fit ended with usable parameters that may not mean what was hoped."""


class NotFittedError(FitError, AttributeError):
    """A fitted attribute or method was used before `fit`."""


class EllipsoidMixture:
    """A mixture of densities that each lie around an ellipsoid's surface, in d ≥ 2 dimensions.

    Args:
        n_components: How many ellipsoids, or "auto" for the number of least BIC.
        method: "ml" maximises the likelihood. "backfit" and "direct" are the paper's estimators,
            which need points all around each ellipsoid.
        outliers: Add a uniform class for clutter, and estimate its share.
        max_components: The most that "auto" tries.
        n_init: How many runs of k-means to start from. The best is kept.
        max_iter: The most EM steps from the chosen start.
        tol: Stop when a step changes the mean log-likelihood by less.
        warm_start: Let `fit` go on from the fitted parameters.
        random_state: A seed or a NumPy generator, for k-means and for `sample`.

    Attributes:
        centers_: (K, d) μ.
        shapes_: (K, d, d) Σ. The surface is (x − μ)ᵀ Σ⁻¹ (x − μ) = 1.
        sigmas_: (K,) σ, each shell's thickness as a fraction of its radius.
        weights_: (K,) π. With `outlier_weight_` they sum to 1.
        outlier_weight_: The share of clutter.
        semi_axes_: (K, d), shortest first.
        rotations_: (K, d, d) proper rotations whose columns are the directions of `semi_axes_`.
        n_components_: K.
        n_features_in_: d.
        log_likelihood_: The weighted mean over the fitted points.
        n_iter_: The EM steps taken from the chosen start.
        converged_: Whether `tol` was met within `max_iter`.
    """

    def __init__(
        self,
        n_components: int | str = 1,
        *,
        method: str = "ml",
        outliers: bool = False,
        max_components: int = 10,
        n_init: int = 1,
        max_iter: int = 200,
        tol: float = 1e-6,
        warm_start: bool = False,
        random_state: int | np.random.Generator | np.random.RandomState | None = None,
    ) -> None:
        self.n_components = n_components
        self.method = method
        self.outliers = outliers
        self.max_components = max_components
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start
        self.random_state = random_state

    @classmethod
    def from_parameters(
        cls,
        centers: ArrayLike,
        shapes: ArrayLike,
        sigmas: ArrayLike,
        weights: ArrayLike | None = None,
        **settings: Any,
    ) -> "EllipsoidMixture":
        """A model with known parameters: to sample, to score, or with `warm_start` to fit from."""
        components = validation.as_components(centers, shapes, sigmas, weights)
        model = cls(len(components.sigmas), **settings)
        model._adopt(components, None)
        return model

    def fit(
        self, X: ArrayLike, y: None = None, sample_weight: ArrayLike | None = None
    ) -> "EllipsoidMixture":
        """Fit to the points `X` (N, d). Only the ratios of `sample_weight` (N,) matter.

        Raises `FitError`, a `ValueError`, and then leaves the model as it was.
        """
        self._check_settings()
        points = validation.as_points(X)
        weights = validation.as_weights(sample_weight, len(points))
        if not weights.all():
            points, weights = points[weights > 0], weights[weights > 0]
        validation.require_solid(points, 1 if self._automatic else int(self.n_components))
        points, weights = validation.merge_repeats(points, weights)
        clutter = Clutter.around(points) if self.outliers else None
        outlier_density = clutter.density if clutter else 0.0
        result = run_em(
            points,
            self._start(points, weights, outlier_density),
            sample_weight=weights,
            outlier_density=outlier_density,
            method=self.method,
            max_iter=self.max_iter,
            tol=self.tol,
        )
        self._judge(result, points, weights, outlier_density)
        self._adopt(result.components, clutter)
        self.log_likelihood_ = result.log_likelihood
        self.n_iter_, self.converged_ = result.n_iter, result.converged
        return self

    def fit_predict(
        self, X: ArrayLike, y: None = None, sample_weight: ArrayLike | None = None
    ) -> Ints:
        """`fit`, then `predict` on the same points."""
        return self.fit(X, y, sample_weight).predict(X)

    def predict(self, X: ArrayLike) -> Ints:
        """(N,) the likeliest component of each point, or −1 for an outlier."""
        labels = self._evaluate(X).responsibilities.argmax(axis=0)
        return np.where(labels == self.n_components_, -1, labels)

    def predict_proba(self, X: ArrayLike) -> Floats:
        """(N, K) memberships, with a last column more if outliers were fitted. Rows sum to 1."""
        memberships = self._evaluate(X).responsibilities
        return (memberships if self._clutter else memberships[:-1]).T

    def score_samples(self, X: ArrayLike) -> Floats:
        """(N,) the logarithm of the density at each point."""
        return self._evaluate(X).log_densities

    def score(self, X: ArrayLike, y: None = None, sample_weight: ArrayLike | None = None) -> float:
        """The mean log-likelihood."""
        scores = self.score_samples(X)
        if not len(scores):
            raise FitError("there are no points to score")
        return float(np.average(scores, weights=validation.as_weights(sample_weight, len(scores))))

    def bic(self, X: ArrayLike) -> float:
        """The Bayesian information criterion: lower is better."""
        score, count = self.score(X), np.shape(X)[0]
        return self._free_parameters() * math.log(count) - 2 * count * score

    def aic(self, X: ArrayLike) -> float:
        """Akaike's information criterion: lower is better."""
        return -2 * self.score(X) * np.shape(X)[0] + 2 * self._free_parameters()

    def sample(self, n_samples: int = 1) -> tuple[Floats, Ints]:
        """Exact samples (n_samples, d) in random order, and their labels as `predict` has them."""
        fitted, rng = self._components(), self._rng()
        _require_count("n_samples", n_samples)
        shares = np.append(fitted.outlier_weight, fitted.weights)
        labels = rng.choice(len(shares), n_samples, p=shares / shares.sum()) - 1
        points = np.empty((n_samples, self.n_features_in_))
        for k in range(self.n_components_):
            count = int(np.count_nonzero(labels == k))
            points[labels == k] = density.draw(*self._ellipsoid(k), count, rng)
        if self._clutter:
            points[labels < 0] = self._clutter.draw(int(np.count_nonzero(labels < 0)), rng)
        return points, labels

    def surface_distances(self, X: ArrayLike) -> Floats:
        """(N, K) exact distance from each point to each ellipsoid's surface, negative inside."""
        fitted = self._components()
        points = validation.as_points(X, self.n_features_in_)
        ellipsoids = zip(fitted.centers, *principal_axes(fitted.shapes), strict=True)
        return np.column_stack([surface_distance(points, *ellipsoid) for ellipsoid in ellipsoids])

    def moments(self, component: int = 0) -> density.Moments:
        """The exact moments of one component."""
        return density.moments(*self._ellipsoid(component))

    def sphere_test(self, X: ArrayLike, component: int = 0) -> sphericity.SphereTest:
        """Test whether one component of the mixture fitted to `X` could be a sphere."""
        self._ellipsoid(component)
        points = validation.as_points(X, self.n_features_in_)
        return sphericity.sphere_test(points, self._evaluate(points).responsibilities[component])

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments."""
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **params: Any) -> "EllipsoidMixture":
        """Change some of the constructor's arguments."""
        known = self.get_params()
        if unknown := sorted(params.keys() - known.keys()):
            raise FitError(f"unknown parameter {unknown[0]!r}: choose among {', '.join(known)}")
        vars(self).update(params)
        return self

    def __repr__(self) -> str:
        defaults = inspect.signature(type(self)).parameters
        changed = [f"{k}={v!r}" for k, v in self.get_params().items() if v != defaults[k].default]
        return f"{type(self).__name__}({', '.join(changed)})"

    def __sklearn_tags__(self) -> Any:
        """Called by scikit-learn alone, in pipelines and searches."""
        from sklearn.utils import Tags, TargetTags

        return Tags(estimator_type="density_estimator", target_tags=TargetTags(required=False))

    @property
    def _automatic(self) -> bool:
        return isinstance(self.n_components, str) and self.n_components == "auto"

    @property
    def _outlier_density(self) -> float:
        return self._clutter.density if self._clutter else 0.0

    def _check_settings(self) -> None:
        if not self._automatic:
            _require_count('n_components, unless "auto",', self.n_components)
        for name in ("max_components", "n_init", "max_iter"):
            _require_count(name, getattr(self, name))
        if not (isinstance(self.method, str) and self.method in METHODS):
            raise FitError(f"unknown method {self.method!r}: choose one of {', '.join(METHODS)}")
        if not (isinstance(self.tol, Real) and self.tol >= 0):
            raise FitError(f"tol must be a number of at least 0, not {self.tol!r}")
        for name in ("outliers", "warm_start"):
            if getattr(self, name) not in (True, False):
                raise FitError(f"{name} must be True or False, not {getattr(self, name)!r}")

    def _rng(self) -> np.random.Generator:
        seed = self.random_state
        if isinstance(seed, np.random.RandomState):
            seed = seed.randint(2**31)
        try:
            return np.random.default_rng(seed)
        except (TypeError, ValueError) as error:
            raise FitError(f"random_state must be a seed or a NumPy generator: {error}") from error

    def _start(self, points: Floats, weights: Floats, outlier_density: float) -> Components:
        count, d = points.shape
        if self.warm_start and hasattr(self, "centers_"):
            last = self._components()
            size = self.n_components_ if self._automatic else self.n_components
            if last.centers.shape != (size, d):
                raise FitError(
                    f"a warm start cannot turn {self.n_components_} components in "
                    f"{self.n_features_in_} dimensions into {size} in {d}: set warm_start=False"
                )
            return replace(last, outlier_weight=max(last.outlier_weight, _LEAST_OUTLIER_WEIGHT))
        search = Search(points, weights, outlier_density, self.method, self._rng())
        if self._automatic:
            most = min(self.max_components, count // validation.parameter_count(d))
            return search.start_of_any_size(most, self.n_init)
        return search.start(int(self.n_components), self.n_init)

    def _judge(
        self, result: EmResult, points: Floats, weights: Floats, outlier_density: float
    ) -> None:
        """Refuse a fit without meaning, and warn of a doubtful one."""
        fitted = result.components
        if collapsed(fitted):
            raise FitError(
                "a component collapsed onto flat or repeated points: "
                "remove those, such as a floor, or use fewer components"
            )
        found = list(doubts(result, points, weights, outlier_density))
        if self._automatic and len(fitted.sigmas) == self.max_components:
            found.append(
                f'"auto" reached its limit of {self.max_components} components, and more may fit '
                "better: give their number, or raise max_components"
            )
        for doubt in found:
            warnings.warn(doubt, FitWarning, stacklevel=3)

    def _adopt(self, components: Components, clutter: Clutter | None) -> None:
        self.centers_, self.shapes_ = components.centers, components.shapes
        self.sigmas_, self.weights_ = components.sigmas, components.weights
        self.outlier_weight_ = components.outlier_weight
        self.semi_axes_, self.rotations_ = principal_axes(components.shapes)
        self.n_components_, self.n_features_in_ = components.centers.shape
        self._clutter = clutter

    def _components(self) -> Components:
        if not hasattr(self, "centers_"):
            raise NotFittedError("this EllipsoidMixture is not fitted yet: call fit first")
        return Components(
            self.centers_, self.shapes_, self.sigmas_, self.weights_, self.outlier_weight_
        )

    def _ellipsoid(self, k: int) -> tuple[Floats, Floats, float]:
        fitted = self._components()
        if not (isinstance(k, Integral) and 0 <= k < self.n_components_):
            raise FitError(f"no component {k!r}: choose from 0 to {self.n_components_ - 1}")
        return fitted.centers[k], fitted.shapes[k], float(fitted.sigmas[k])

    def _evaluate(self, X: ArrayLike) -> EmResult:
        fitted = self._components()
        points = validation.as_points(X, self.n_features_in_)
        return run_em(points, fitted, outlier_density=self._outlier_density, max_iter=0)

    def _free_parameters(self) -> int:
        return free_parameters(self.n_components_, self.n_features_in_, self._clutter is not None)


def _require_count(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise FitError(f"{name} must be a whole number of at least 1, not {value!r}")
