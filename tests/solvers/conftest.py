import pytest

from dcdescent.solvers._paper import sampling


@pytest.fixture
def orders(monkeypatch):
    """Fills with the blocks that the solver draws, one array for each pass."""
    drawn = []

    def recording(draw):
        def record(*args):
            drawn.append(draw(*args))
            return drawn[-1].copy()

        return record

    for name in ("uniform_blocks", "weighted_blocks", "permuted_blocks"):
        monkeypatch.setattr(sampling, name, recording(getattr(sampling, name)))
    return drawn
