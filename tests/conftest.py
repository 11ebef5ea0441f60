import os
import tempfile

from hypothesis import HealthCheck, settings

# An analyzer that raises must fail the test with its traceback, not as a "failed" result.
os.environ.setdefault("EPISPEC_DEBUG", "1")
# Commands under test keep out of the user's own cache.
_CACHE = tempfile.TemporaryDirectory()
os.environ["EPISPEC_CACHE"] = _CACHE.name

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
