import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import wavecore as wc
from support import RICKER
from wavecore.parallel.decomposition import AxisLoad, decompose


@given(st.lists(st.integers(5, 120), min_size=2, max_size=3), st.integers(1, 64))
def test_blocks_tile_the_grid_or_the_count_is_refused(shape, ranks):
    try:
        split = decompose([AxisLoad(np.ones(size), 9, 4, 7) for size in shape], ranks)
    except wc.InputError as error:
        assert int(str(error).split("Use ")[1].split(",")[0]) < ranks
        return
    covered = np.zeros(shape, int)
    for rank in range(ranks):
        covered[np.ix_(*split.box(rank))] += 1
        for entry, other in enumerate(split.neighbours(rank)):
            assert other == -1 or split.neighbours(other)[26 - entry] == rank
    assert (covered == 1).all()
    for sizes in (np.diff(cuts) for cuts in split.cuts if len(cuts) > 2):
        assert sizes[0] >= 9 and sizes[-1] >= 7 and sizes.min() >= 4


def planned(shape, ranks):
    source = wc.PressureSource([0] * len(shape), RICKER)
    return wc.plan(
        wc.Model(2000, shape=shape, spacing=10), source, [], 1, boundaries=wc.Boundaries(width=20), ranks=ranks
    )


def test_blocks_with_absorbing_cells_are_smaller():
    (cuts, _) = planned((561, 20), 3).decomposition.cuts
    assert np.diff(cuts).tolist() in ([194, 214, 193], [194, 213, 194], [193, 214, 194])


def test_a_plan_for_a_thousand_ranks():
    plan = planned((2000,) * 3, 1000)
    assert min(plan.decomposition.shape) > 1 and plan.decomposition.imbalance < 1.05
    assert 12 < plan.memory / 204**3 < 21
    assert "1000 ranks as" in str(plan)
