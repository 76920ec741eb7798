"""Other people's files, as they saved them."""

from typing import NamedTuple

import numpy as np
import pytest

from kode_pipeline import KernelODE, read
from kode_pipeline.reading import set_aside

pytestmark = pytest.mark.filterwarnings("ignore::kode_pipeline.KodeWarning")


class Known(NamedTuple):
    shape: tuple[int, int]
    experiments: int
    variable: str
    sample: int
    time: float
    value: float
    inputs: tuple[str, ...] = ()


FILES = {
    "real/hudson-bay-lynx-hare.csv": Known((21, 2), 1, "Hare", 1, 1901, 47.2),
    "real/sos/Exp?.txt": Known((200, 8), 4, "lexA", 51, 6, 1230.883333),
    "real/gut-microbiota.csv": Known(
        (77, 11), 9, "Blautia", 2, 3, 0.0072401, ("Clindamycin signal",)
    ),
    "real/petab/Fujita*/measurement*": Known(
        (48, 3), 6, "pEGFR_tot", 1, 60, 0.00495502124323188, ("EGF_0",)
    ),
    "real/petab/Bruno*/*": Known((42, 5), 6, "ob10", 2, 30, 3.12959),
    "tables/fermentation-offline.csv": Known((21, 5), 1, "cS", 3, 0.9, 10.94966176),
    "tables/fermentation-online.CSV": Known((313, 10), 1, "pH", 1, 1 / 12, 5.188025),
    "tables/copasi-report.txt": Known((101, 3), 1, "Values[Pyr_obs]", 1, 0.02, 1.99746),
    "tables/long-no-header.txt": Known((60, 3), 1, "A", 2, 0.3334, 0.0009280296901836053),
    "tables/genes-in-rows-replicates.csv": Known((72, 12), 1, "Sample 2", 4, 4, -0.543457041040276),
    "dream3/InSilicoSize10-Ecoli1-traj*": Known((84, 10), 4, "G1", 21, 0, 0.13904255923755873),
    "dream4/insilico_size10_1_time*": Known((105, 10), 5, "G2", 22, 50, 0.0954328),
}


def read_public(folder, pattern):
    return read(sorted(folder.glob(pattern)), inputs=list(FILES[pattern].inputs))


@pytest.mark.parametrize("pattern", FILES)
def test_shape_and_a_value(public_data, pattern):
    data, known = read_public(public_data, pattern), FILES[pattern]
    assert data["value"].shape == known.shape
    assert len(set(data["experiment"].values)) == known.experiments
    assert tuple(data["input"].values) == known.inputs
    cell = data["value"].sel(variable=known.variable)[known.sample]
    assert (cell["time"].item(), cell.item()) == pytest.approx((known.time, known.value))


@pytest.mark.parametrize(
    ("pattern", "name"),
    [
        ("tables/fermentation-offline.csv", "ts"),
        ("tables/fermentation-online.CSV", "Age"),
        ("tables/copasi-report.txt", "[Glc(ext)]_0"),
        ("real/gut-microbiota.csv", "Population"),
    ],
)
def test_what_is_set_aside(public_data, pattern, name):
    assert name in set_aside(read_public(public_data, pattern))


@pytest.mark.parametrize("pattern", [each for each in FILES if not each.startswith("dream")])
def test_it_fits(public_data, pattern):
    data = read_public(public_data, pattern)
    edges = KernelODE(n_jobs=1, settings={"joint.enabled": False}).fit(data).edges_
    variables = data.sizes["variable"]
    assert len(edges) == variables * (variables - 1 + data.sizes["input"])
    assert np.isfinite(edges["score"]).all()
