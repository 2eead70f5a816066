"""The caches of plans, which depend on geometry alone."""

from napari_oped.base.cache import Cache

# Separate caches, so that trying many centres never evicts the costly plans.
GRID_PLANS = Cache(limit=600 * 10**6, most=4)
CONDENSED_PLANS = Cache(limit=60 * 10**6, most=4)
RAY_PLANS = Cache(limit=60 * 10**6, most=16)
