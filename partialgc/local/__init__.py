"""Two real sites on this machine, for trying things out and for tests."""

from partialgc.local.site import LocalSite
from partialgc.local.sites import LocalSites, local_sites

__all__ = ["LocalSite", "LocalSites", "local_sites"]
