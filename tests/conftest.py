import os

from hypothesis import HealthCheck, settings

# Seeded, and with no deadline, since the first example compiles kernels.
settings.register_profile(
    "project",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("PDE_DENOISE_EXAMPLES", "25")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("project")
