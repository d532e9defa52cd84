"""Stand-ins for `sklearn.neighbors`, `DBSCAN` and `HDBSCAN`, with the same parameters.

kdgrove searches dense input under the metrics that a k-d tree can serve, whatever `algorithm` and
`leaf_size` are, and `n_jobs=None` means all cores. Anything else is handed to scikit-learn's own
class, from which each estimator derives.

>>> from kdgrove.sklearn import DBSCAN
>>> DBSCAN(eps=1, min_samples=2).fit_predict([[0], [1], [5]])
array([ 0,  0, -1])
"""

try:
    from sklearn.utils.validation import validate_data as _  # noqa: F401
except ImportError as error:
    raise ImportError(
        "kdgrove.sklearn needs scikit-learn 1.6 or later: pip install 'kdgrove[sklearn]'"
    ) from error

from kdgrove.sklearn._clusters import DBSCAN, HDBSCAN
from kdgrove.sklearn._neighbors import (
    KNeighborsTransformer,
    NearestNeighbors,
    RadiusNeighborsTransformer,
    kneighbors_graph,
    radius_neighbors_graph,
)
from kdgrove.sklearn._outliers import LocalOutlierFactor
from kdgrove.sklearn._predictors import (
    KNeighborsClassifier,
    KNeighborsRegressor,
    RadiusNeighborsClassifier,
    RadiusNeighborsRegressor,
)
from kdgrove.sklearn._trees import BallTree, KDTree

__all__ = [
    "DBSCAN",
    "HDBSCAN",
    "BallTree",
    "KDTree",
    "KNeighborsClassifier",
    "KNeighborsRegressor",
    "KNeighborsTransformer",
    "LocalOutlierFactor",
    "NearestNeighbors",
    "RadiusNeighborsClassifier",
    "RadiusNeighborsRegressor",
    "RadiusNeighborsTransformer",
    "kneighbors_graph",
    "radius_neighbors_graph",
]

# Pickles name a class by its module, and must outlive any move among the private ones.
for _name in __all__:
    globals()[_name].__module__ = __name__
