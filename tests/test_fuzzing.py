import pytest

from fuzzing import samples, trial


@pytest.mark.parametrize("name", samples())
def test_a_damaged_file_is_read_or_refused(tmp_path, name):
    assert trial(name, 0, tmp_path)
    assert False in [trial(name, seed, tmp_path) for seed in range(1, 41)]
