"""Stand-ins for scipy's hulls, triangulations and interpolators of scattered data."""

from kdgrove._scipy.delaunay import Delaunay
from kdgrove._scipy.hull import ConvexHull
from kdgrove._scipy.interpolate import LinearNDInterpolator, NearestNDInterpolator, griddata

__all__ = ["ConvexHull", "Delaunay", "LinearNDInterpolator", "NearestNDInterpolator", "griddata"]
