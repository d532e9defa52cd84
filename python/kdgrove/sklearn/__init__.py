"""Estimators that stand in for scikit-learn's of the same names.

They take dense input and the metrics of a tree. `algorithm` and `leaf_size` are accepted and have
no effect, and `n_jobs=None` means all cores.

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
    KNeighborsClassifier,
    KNeighborsRegressor,
    KNeighborsTransformer,
)

__all__ = [
    "DBSCAN",
    "HDBSCAN",
    "KNeighborsClassifier",
    "KNeighborsRegressor",
    "KNeighborsTransformer",
]

# Pickles name a class by its module, and must outlive any move among the private ones.
for _name in __all__:
    globals()[_name].__module__ = __name__
