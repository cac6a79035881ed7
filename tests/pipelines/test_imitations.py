import numpy as np
import pytest

from dcdescent import datasets
from dcdescent.datasets._published import SOURCES


@pytest.mark.parametrize(
    ("name", "density"),
    [("real_sim", 0.0025), ("news20_binary", 0.00034), ("e2006_tfidf", 0.00826)],
)
def test_an_imitation_has_its_originals_shape_and_says_what_it_is(name, density):
    data, source = getattr(datasets, f"{name}_imitation")(), SOURCES[name]
    assert (data.name, data.X.shape, data.task) == (f"{name}_imitation", source.shape, source.task)
    assert data.n_blocks == source.max_blocks
    assert data.X.nnz == pytest.approx(density * np.prod(source.shape), rel=1e-3)
    assert np.allclose(np.bincount(data.X.indices, data.X.data**2), 1)
    assert np.corrcoef(data.X @ data.true_coef, data.y)[0, 1] > 0.5


def test_the_seed_fixes_an_imitation():
    first, again, other = (datasets.real_sim_imitation(seed).fingerprint for seed in (0, 0, 1))
    assert first == again != other
