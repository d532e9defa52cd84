"""Exact spatial search for large, changing point sets.

`Index` is kdgrove's own interface, with updates and every metric. `KDTree`, `Delaunay`,
`ConvexHull` and `griddata` stand in for scipy's, and `kdgrove.sklearn` for scikit-learn's.
`BufferIndex` searches within a memory budget or on a GPU, and `kdgrove.dask` on many machines.
Normals, outliers, thinning, hulls, graphs and clusters are functions of points, which `read` and
`generate` supply. `read_table` gives a `Table`, which has the points' fields too and writes them
back. `join` matches the rows of two frames or files by distance.

>>> import kdgrove as kg
>>> index = kg.Index([[0, 0], [3, 4], [6, 8]])
>>> index.knn([[3, 0]], 2)
(array([[3., 4.]]), array([[0, 1]]))
"""

from kdgrove._buffer import BufferIndex
from kdgrove._clusters import Dbscan, Hdbscan, dbscan, hdbscan
from kdgrove._geometry import (
    Ball,
    Hull,
    closest_pair,
    convex_hull,
    enclosing_ball,
)
from kdgrove._graphs import (
    Graph,
    Wspd,
    beta_skeleton,
    delaunay_graph,
    emst,
    gabriel_graph,
    knn_graph,
    spanner,
    wspd,
)
from kdgrove._index import Index, load
from kdgrove._join import join
from kdgrove._kdtree import KDTree, cKDTree
from kdgrove._mesh import BarycentricWeights, Tetrahedralization, Triangulation, delaunay
from kdgrove._morton import morton_order
from kdgrove._native import VERSION as _VERSION
from kdgrove._neighbor_list import NeighborList, neighbor_list
from kdgrove._neighborhoods import (
    Changes,
    Distances,
    Outliers,
    cloud_distance,
    features,
    m3c2,
    normals,
    outliers,
    thin,
)
from kdgrove._raster import Raster, rasterize
from kdgrove._scipy import (
    ConvexHull,
    Delaunay,
    LinearNDInterpolator,
    NearestNDInterpolator,
    griddata,
)
from kdgrove._shapes import AlphaShape, AlphaSolid, Polygon, Voronoi, alpha_shape, voronoi
from kdgrove._sources import generate, read, read_table
from kdgrove._table import Table
from kdgrove._transfer import transfer

__all__ = ["Index", "KDTree", "cKDTree", "generate", "load", "morton_order", "read"]
__all__ += ["Graph", "beta_skeleton", "delaunay_graph", "emst", "gabriel_graph", "knn_graph"]
__all__ += ["Dbscan", "Hdbscan", "Wspd", "dbscan", "hdbscan", "spanner", "wspd"]
__all__ += ["Ball", "BarycentricWeights", "Hull", "Tetrahedralization", "Triangulation"]
__all__ += ["closest_pair", "convex_hull", "delaunay", "enclosing_ball"]
__all__ += ["AlphaShape", "AlphaSolid", "Polygon", "Voronoi", "alpha_shape", "voronoi"]
__all__ += ["BufferIndex", "Table", "join", "read_table"]
__all__ += ["cloud_distance", "features", "m3c2", "normals", "outliers", "thin", "transfer"]
__all__ += ["Changes", "Distances", "Outliers"]
__all__ += ["NeighborList", "Raster", "neighbor_list", "rasterize"]
__all__ += ["ConvexHull", "Delaunay", "LinearNDInterpolator", "NearestNDInterpolator", "griddata"]
__version__: str = _VERSION

# Pickles name a class by its module, and must outlive any move among the private ones.
Index.__module__ = KDTree.__module__ = cKDTree.__module__ = __name__
ConvexHull.__module__ = Delaunay.__module__ = __name__
LinearNDInterpolator.__module__ = NearestNDInterpolator.__module__ = __name__
Dbscan.__module__ = Graph.__module__ = Hdbscan.__module__ = Wspd.__module__ = __name__
BufferIndex.__module__ = Ball.__module__ = Hull.__module__ = Triangulation.__module__ = __name__
NeighborList.__module__ = Tetrahedralization.__module__ = BarycentricWeights.__module__ = __name__
AlphaShape.__module__ = AlphaSolid.__module__ = Polygon.__module__ = Voronoi.__module__ = __name__
Changes.__module__ = Distances.__module__ = Outliers.__module__ = Table.__module__ = __name__
Raster.__module__ = __name__
