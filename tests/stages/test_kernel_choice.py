import numpy as np
import pytest
import xarray as xr

from kode_pipeline import InputError, KernelODE, load
from kode_pipeline.data.timeline import Timeline
from kode_pipeline.inference.regression.holdout import folds
from tests.posterior.helpers import measured


def chain(effect, experiments=4, length=25):
    starts = np.column_stack([np.linspace(2, 5, experiments), np.linspace(2, 0, experiments)])
    lengths = [length] * experiments
    return measured(lambda x, _: [-0.5 * x[0], effect(x[0]) - x[1]], starts, lengths, 0.2, 0.01)


@pytest.mark.parametrize(
    ("lengths", "kind"),
    [([5] * 6, "experiments"), ([12, 16], "blocks of time"), ([40, 4, 4, 4], "blocks of time")],
)
def test_each_knot_is_held_out_once(lengths, kind):
    experiment = np.repeat(np.arange(len(lengths)), lengths)
    timeline = Timeline.of(np.arange(len(experiment)), experiment, 2)
    found, splits = folds(timeline, np.arange(len(lengths)))
    assert found == kind
    assert (np.sum(splits, axis=0) == 1).all()
    switches = np.diff(np.argmax(splits, axis=0)[experiment == 0]) != 0
    assert switches.sum() == (0 if kind == "experiments" else 3)


def test_a_linear_system_gets_a_kernel_with_known_terms(tmp_path):
    fit = KernelODE(kernel="auto").fit(chain(lambda a: a))
    assert fit.kernel_choice_.attrs["kernel"] == "linear"
    assert fit.kernel_choice_.attrs["held_out"] == "experiments"
    assert set(fit.model_["kernel"].values) == {"linear"}
    xr.testing.assert_equal(load(fit.save(tmp_path)).kernel_choice_, fit.kernel_choice_)


def test_a_wavy_effect_gets_a_flexible_kernel():
    choice = KernelODE(kernel="auto").fit(chain(lambda a: np.sin(2 * a), 3)).kernel_choice_
    assert choice.attrs["held_out"] == "blocks of time"
    assert choice["error"].sel(kernel=choice.attrs["kernel"]) < choice["error"].sel(kernel="linear")
    assert choice.attrs["kernel"] in ("gaussian", "matern32", "matern52")


def test_kernels_that_do_not_take_the_options_are_skipped():
    settings = {"gram.kernel_options": {"length_scale": 0.5}}
    choice = KernelODE(kernel="auto", settings=settings).fit(chain(np.sqrt, 1)).kernel_choice_
    assert np.isnan(choice["error"].sel(kernel="linear"))
    assert "length_scale" in choice["skipped"].sel(kernel="linear").item()
    with pytest.raises(InputError, match="colour"):
        KernelODE(kernel="auto", settings={"gram.kernel_options.colour": 1}).fit(chain(np.sqrt, 1))


def test_too_few_times_are_refused():
    with pytest.raises(InputError, match="too few times to choose a kernel"):
        KernelODE(kernel="auto").fit(chain(np.sqrt, 1, 4))
