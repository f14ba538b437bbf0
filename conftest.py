"""Settings for the tests, the doctests and the kernels that nbval starts."""

import gc
import os

from hypothesis import settings

# Whether a progress bar appears depends on the machine's speed, and nbval would compare it.
os.environ["TQDM_DISABLE"] = "1"
# Tests run in parallel, and threads of the linear algebra library would only fight each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("LOKY_MAX_CPU_COUNT", "1")  # as would the workers that a report starts

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # the libraries and the collected tests stay, and need no searching for garbage
