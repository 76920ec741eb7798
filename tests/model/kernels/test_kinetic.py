import numpy as np
import pytest

from kode_pipeline.model.kernels.formulas import parse
from kode_pipeline.model.kernels.kinetic import Kinetic


@pytest.mark.parametrize(("low", "high"), [(0, 7), (-3, 2), (-5000.7, -5000.2), (1e4, 1e4 + 2)])
def test_the_shapes_bend_within_any_range_and_are_their_formulas(low, high):
    x = np.linspace(low, high, 50)
    kernel = Kinetic(**Kinetic().adapt(x))
    shapes = kernel.expand(x)
    assert shapes[0, 1:3] == pytest.approx(0, abs=0.02)
    assert shapes[[25, -1], 2] == pytest.approx([0.5, 16 / 17], abs=0.04)
    assert np.allclose(shapes.T, [parse(term)(x) for term in kernel.terms])
    beyond = np.linspace(low - 3 * (high - low), high, 50)
    assert np.allclose(kernel.expand(beyond).T, [parse(each)(beyond) for each in kernel.formulas])


def test_options_that_the_user_gives_stay():
    assert Kinetic(level=2).adapt(np.arange(9.0)) == {"level": 2, "floor": 0}
