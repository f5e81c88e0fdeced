import gc
import os

from hypothesis import HealthCheck, settings

# Seeded and quick by default. HYPOTHESIS_PROFILE=thorough searches at random, and for longer.
shared = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=25, derandomize=True, **shared)
settings.register_profile("thorough", max_examples=500, **shared)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))
os.environ.setdefault("MPLBACKEND", "Agg")
# SymPy's caches hold millions of objects, which the collector would walk again and again.
gc.set_threshold(100_000, 20, 20)
