import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# A shell starts a background job with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings and reference traces."""
    folder = Path(os.environ.get("PLANTFIT_DATA") or "no data")
    if not folder.is_dir():
        pytest.skip("set PLANTFIT_DATA to the folder of public data; see docs/data.md")
    return folder.resolve()
