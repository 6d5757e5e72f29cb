import numpy as np
import pytest
from numpy.testing import assert_allclose

from plantfit.errors import InputError
from plantfit.estimate.online import OnlineUKF
from plantfit.posterior import Prior, Uniform
from steppers import POOR, REHEAT, WIDE, ambient, on_fmu, spoiled


@pytest.fixture(scope="module")
def stream():
    rng, (time, inputs, pm) = np.random.default_rng(0), ambient(0, seconds=3000, rate=25)
    return time, spoiled(rng, inputs["df"], 1e-3, 0.03), inputs["pref"], spoiled(rng, pm, 5e-4, 0.01)


def fresh(prior=WIDE, **options):
    zero = np.zeros(2)
    record = on_fmu(REHEAT, prior.names, np.arange(2.0), {"df": zero, "pref": zero}, {"pm": zero})
    return OnlineUKF(record, prior, POOR, **options)


def fed(online, stream, rows):
    time, df, pref, pm = (signal[rows] for signal in stream)
    online.feed(time, {"df": df, "pref": pref}, {"pm": pm})
    return online


def test_the_stream_may_be_cut_saved_and_resumed_anywhere(stream, tmp_path):
    whole = fed(fresh(), stream, slice(None))
    assert_allclose(list(whole.values().values()), [2.4, 0.015], rtol=0.01)

    fed(fresh(), stream, slice(300)).save(tmp_path / "early.npz")
    fed(fresh().resume(tmp_path / "early.npz"), stream, slice(300, 70_000)).save(tmp_path / "late.npz")
    online = fresh().resume(tmp_path / "late.npz")
    for row in range(70_000, 70_200):
        fed(online, stream, row).values()
    fed(online, stream, slice(70_200, None))
    assert online.values() == whole.values()
    assert online.estimate().details["track"] == whole.estimate().details["track"]
    assert (tmp_path / "late.npz").stat().st_size < 1.02 * (tmp_path / "early.npz").stat().st_size


def test_it_waits_for_samples_that_say_something(stream):
    online, time = fresh(), np.arange(-70_000, 0) / 25
    online.feed(time, {"df": 0, "pref": 0}, {"pm": spoiled(np.random.default_rng(1), 0 * time, 5e-4)})
    assert_allclose(list(fed(online, stream, slice(None)).values().values()), [2.4, 0.015], rtol=0.01)


def test_before_any_sample_it_gives_the_prior():
    estimate = fresh().estimate()
    assert estimate.posterior.estimate == pytest.approx([4.25, 0.04])
    assert "prior" in estimate.warnings[0]


@pytest.mark.parametrize(
    ("sample", "message"),
    [
        ((0.5, {"df": 0, "pref": 0}, {"pm": 0}), "never decrease"),
        ((2, {"df": 0}, {"pm": 0}), "none for pref"),
        ((2, {"df": 0, "pref": 0}, {"Pm": 0}), 'Did you mean "pm"'),
        (([2, 3], {"df": [0, 0, 0], "pref": 0}, {"pm": 0}), "one for each time"),
    ],
)
def test_a_bad_sample_is_refused(sample, message):
    online = fresh()
    online.feed(1, {"df": 0, "pref": 0}, {})
    with pytest.raises(InputError, match=message):
        online.feed(*sample)


def test_a_file_of_another_filter_is_refused(tmp_path):
    path = tmp_path / "filter.npz"
    fresh().save(path)
    with pytest.raises(InputError, match="another prior"):
        fresh(Prior({"R": Uniform(1, 3), "d": Uniform(0, 0.08)})).resume(path)
    with pytest.raises(InputError, match="another model and set of options"):
        fresh(identity="other", gate=4).resume(path)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match="not a saved filter"):
        fresh().resume(path)
