"""An object of each public class, over points that a formula gives."""

from typing import Any

import numpy as np

import kdgrove as kg


def point(id: int, dim: int) -> list[float]:
    """Return coordinates from -90 to 90. The library's tests have the same formula."""
    return [(id * id + id * step) % 1801 / 10 - 90 for step in (7919, 104_729, 1_299_709)[:dim]]


def points(ids: range, dim: int = 2) -> np.ndarray:
    """Return the `point` of each id."""
    return np.array([point(id, dim) for id in ids])


POINTS = points(range(120))
SPACE = points(range(60), 3)
TARGETS = np.arange(len(POINTS)) % 7


def updated(kind: str) -> kg.Index:
    """Return an index that points were removed from, inserted into and moved in."""
    index = kg.Index(points(range(200)), kind=kind)
    index.remove(np.arange(0, 200, 3))
    index.insert(points(range(200, 300)))
    index.move_points([1, 2], points(range(1001, 1003)))
    index.remove([299])
    return index


def picklable() -> dict[str, Any]:
    """Return the samples that can be pickled, by name."""
    import dask.array as da

    from kdgrove import dask, sklearn

    return {
        "Index": updated("bdl"),
        "Table": kg.Table(POINTS, fields={"target": TARGETS}, crs="EPSG:2992")[::2],
        "KDTree": kg.KDTree(POINTS),
        "cKDTree": kg.cKDTree(POINTS + 90, leafsize=7, boxsize=200),
        "cKDTreeNode": kg.cKDTree(POINTS, leafsize=100).tree,
        "innernode": kg.KDTree(POINTS, leafsize=100).tree,
        "leafnode": kg.KDTree(POINTS, leafsize=200).tree,
        "ConvexHull": kg.ConvexHull(POINTS),
        "Delaunay": kg.Delaunay(POINTS),
        "LinearNDInterpolator": kg.LinearNDInterpolator(POINTS, TARGETS, rescale=True),
        "NearestNDInterpolator": kg.NearestNDInterpolator(POINTS, TARGETS, rescale=True),
        "Ball": kg.enclosing_ball(POINTS),
        "Hull": kg.convex_hull(POINTS),
        "Triangulation": kg.delaunay(POINTS),
        "Tetrahedralization": kg.delaunay(SPACE),
        "BarycentricWeights": kg.delaunay(POINTS).weights(POINTS / 2),
        "Voronoi": kg.voronoi(POINTS),
        "Raster": kg.rasterize(SPACE, cell=10),
        "AlphaShape": kg.alpha_shape(POINTS, 20),
        "AlphaSolid": kg.alpha_shape(SPACE, 40),
        "Polygon": kg.alpha_shape(POINTS, 20).polygons[0],
        "NeighborList": kg.neighbor_list(SPACE, 20, cell=200),
        "Graph": kg.emst(POINTS),
        "Dbscan": kg.dbscan(POINTS, 15.05, min_samples=4),
        "Hdbscan": kg.hdbscan(POINTS, min_cluster_size=6, min_samples=3, metric="manhattan"),
        "sklearn.DBSCAN": sklearn.DBSCAN(15.05, min_samples=4).fit(POINTS),
        "sklearn.HDBSCAN": sklearn.HDBSCAN(6, 3, metric="manhattan", store_centers="both").fit(
            POINTS
        ),
        "sklearn.KNeighborsClassifier": sklearn.KNeighborsClassifier(1).fit(POINTS, TARGETS),
        "sklearn.KNeighborsRegressor": sklearn.KNeighborsRegressor(3, p=1).fit(POINTS, TARGETS),
        "sklearn.KNeighborsTransformer": sklearn.KNeighborsTransformer(n_neighbors=2).fit(POINTS),
        "sklearn.NearestNeighbors": sklearn.NearestNeighbors(metric="cosine").fit(POINTS + 100),
        "sklearn.LocalOutlierFactor": sklearn.LocalOutlierFactor(5, novelty=True).fit(POINTS),
        "sklearn.RadiusNeighborsClassifier": sklearn.RadiusNeighborsClassifier(40).fit(
            POINTS, TARGETS
        ),
        "sklearn.RadiusNeighborsRegressor": sklearn.RadiusNeighborsRegressor(40).fit(
            POINTS, TARGETS
        ),
        "sklearn.RadiusNeighborsTransformer": sklearn.RadiusNeighborsTransformer(radius=40).fit(
            POINTS
        ),
        "sklearn.KDTree": sklearn.KDTree(POINTS),
        "sklearn.BallTree": sklearn.BallTree(POINTS, metric="seuclidean", V=[1, 4]),
        "dask.Index": dask.Index(da.from_array(POINTS, chunks=(50, 2)), npartitions=3),
    }


def unpicklable() -> list[Any]:
    """Return the samples of the other classes."""
    return [kg.BufferIndex(POINTS), kg.wspd(POINTS, 2)]
