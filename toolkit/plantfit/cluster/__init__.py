"""Work on many machines, through Dask distributed."""

from plantfit.cluster.connection import Cluster, connect
from plantfit.cluster.spread import SpreadModel

__all__ = ["Cluster", "SpreadModel", "connect"]
