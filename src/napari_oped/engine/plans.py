"""The caches of plans, which depend on geometry alone, and the scratch kept beside them."""

import os

from napari_oped.base.cache import Cache
from napari_oped.engine.scratch import Scratch

# Separate caches, so that trying many centres never evicts the costly plans.
GRID_PLANS = Cache(limit=600 * 10**6, most=4)
CONDENSED_PLANS = Cache(limit=60 * 10**6, most=4)
RAY_PLANS = Cache(limit=60 * 10**6, most=16)
# Enough for two batches of 1500 views x 1000 columns at once.
SCRATCH = Scratch(limit=500 * 10**6)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=SCRATCH.start_afresh)
