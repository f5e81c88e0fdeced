import gc
import logging
import os

import pytest
from hypothesis import HealthCheck, settings

# Seeded and quick by default. HYPOTHESIS_PROFILE=thorough searches at random, and for longer.
shared = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=25, derandomize=True, **shared)
settings.register_profile("thorough", max_examples=500, **shared)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))
os.environ.setdefault("MPLBACKEND", "Agg")
# SymPy's caches hold millions of objects, which the collector would walk again and again.
gc.set_threshold(100_000, 20, 20)


@pytest.fixture(autouse=True)
def disagreements():
    """A result that the second opinion withholds fails the test, unless the test takes it out."""
    reasons, handler = [], logging.Handler()
    handler.emit = lambda record: reasons.append(record.getMessage())
    logging.getLogger("opframe").addHandler(handler)
    yield reasons
    logging.getLogger("opframe").removeHandler(handler)
    assert not reasons
