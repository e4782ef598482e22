"""Which samples count as evidence, against the spans of a rolling window in pandas."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from probeloop.detectors.kalman.inputs import Motion


@given(
    st.integers(0, 2**32),
    st.integers(2, 20),
    st.lists(st.sampled_from([0.0, 1.0, 3.0]), min_size=1, max_size=2),
    st.sampled_from([4.0, np.inf]),
)
def test_a_sample_counts_after_enough_motion_and_not_too_much(seed, window, least, most):
    random = np.random.default_rng(seed)
    u = random.standard_normal((90, len(least))).cumsum(axis=0)
    u[random.random(u.shape) < 0.2] = np.nan
    rolling = pd.DataFrame(u).rolling(window, min_periods=1)
    spans, least = (rolling.max() - rolling.min()).to_numpy(), np.array(least)
    enough = ((spans >= least) & (least > 0)).any(axis=1) | (not least.any())
    motion = Motion(SimpleNamespace(min_motion=least, max_motion=np.array(most), window=window))

    marks = np.concatenate([motion.mark(piece) for piece in np.split(u, [1, 8, 50])])

    assert marks.tolist() == (enough & ~(spans > most).any(axis=1)).tolist()
