import pytest

from plantfit.records import Reading, read_record


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as a file, and read that with the given keys."""

    def saved_and_read(content, name="step.csv", **keys):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_record(path, Reading(**keys))

    return saved_and_read
