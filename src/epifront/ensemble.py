"""The first release's home of these names."""

from epifront.parallel.cluster import cluster_mapper
from epifront.sweeps import Sweep, sweep

__all__ = ["Sweep", "cluster_mapper", "sweep"]
