"""The page's text and bytes, without a browser."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest

from kode_pipeline import InputError, read
from kode_pipeline.data import storage
from kode_pipeline.report import findings
from kode_pipeline.report.replay import Replay
from kode_pipeline.report.thinning import Panels
from kode_pipeline.settings import resolve
from tests.report import fits
from tests.report.fits import prose, written


def cautions(fitted):
    results = fits.results(fitted)
    return dict(findings.cautions(results, Replay.of(results, Panels.of(results.data))))


def test_the_summary_says_what_was_read_found_and_assumed(tmp_path):
    text = prose(written(fits.predation(), tmp_path))
    for phrase in [
        "2 variables: prey and predator. 1 input: feed. 99 samples in 3 experiments",
        "prey raises predator",
        "predator lowers prey",
        "conditional on the model",
        "unmeasured common driver",
        "solver evidence kode-pipeline",
        "select.threshold 0.5",
    ]:
        assert phrase in text


def test_another_process_writes_the_same_bytes_from_files_and_needs_no_altair(tmp_path):
    for name, dataset in fits.datasets(fits.genes()).items():
        storage.save(dataset, tmp_path / f"{name}.nc")
    program = """
import sys, pathlib
from kode_pipeline.data import storage
from kode_pipeline import report, settings
stages = {path.stem: storage.open_dataset(path) for path in pathlib.Path().glob("*.nc")}
chosen = settings.resolve({"estimate.shards": 3, "joint.enabled": False})
report.write_report("other.html", **stages, settings=chosen)
assert not {"altair", "vl_convert", "sklearn"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    same = (tmp_path / "other.html").read_text(encoding="utf-8") == written(fits.genes(), tmp_path)
    assert same


@pytest.mark.filterwarnings("ignore::kode_pipeline.KodeWarning")
def test_files_are_named_without_their_folder_and_set_aside_columns_are_flagged(tmp_path):
    table = fits.predation()["data"]["value"][:33].to_pandas().assign(time=range(33), volume=2)
    table.to_csv(tmp_path / "counts.csv", index=False)
    (tmp_path / "truth.csv").write_text("prey,predator\n")
    fitted = fits.fit(read(tmp_path / "counts.csv"))
    fitted["settings"] = resolve(
        dict.fromkeys(["report.truth", "prior.edges"], str(tmp_path / "truth.csv"))
    )
    page = written(fitted, tmp_path)
    assert tmp_path.name not in page
    assert "counts.csv" in prose(page) and "report.truth truth.csv" in prose(page)
    assert "not in the model. volume: constant" in prose(page)


def test_a_missing_truth_is_an_input_error_and_leaves_no_file(tmp_path):
    settings = resolve({"report.truth": str(tmp_path / "absent.tsv")})
    with pytest.raises(InputError, match=r"absent\.tsv"):
        written(fits.genes() | {"settings": settings}, tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_a_sound_fit_raises_no_caution():
    assert (
        cautions(
            fits.with_model(fits.predation("log"), component_collinearity=1.0, probability=1.0)
        )
        == {}
    )


def test_each_caution_names_what_it_is_about():
    sound = fits.predation()
    assert (
        "on prey"
        in cautions(fits.with_model(sound, component_collinearity=9.0))["Interchangeable effects"]
    )
    assert "3 of 3" in cautions(fits.diverging(sound))["The simulation runs away"]
    assert "prey" in cautions(fits.nothing_selected(sound))["Not reproduced"]
    assert "below 0.8" in cautions(fits.with_model(sound, probability=0.6))["Doubtful edges"]
    assert "Dense network" in cautions(fits.with_model(fits.genes(), selected=True))

    band = sound["intervals"].copy(deep=True)
    band["fit"].values[:, 0], band["fit"].values[:, 1] = 50, sound["data"]["value"].values[:, 1]
    found = cautions(sound | {"intervals": band})
    assert "variance of prey." in found["Poor fits"]
    assert "every sample of predator." in found["No noise found"]


def test_gaps_in_the_data_are_flagged_and_not_drawn(tmp_path):
    data = fits.predation()["data"].copy(deep=True)
    data["value"].values[20:, 1] = np.nan
    fitted = fits.fit(data)
    found = cautions(fitted)
    assert "19 steps from one sample to the next for predator." in found["Few samples"]
    assert "never measured predator" in found["Unmeasured variables"]
    assert "No measurement to draw in 2 experiments" in written(fitted, tmp_path)


@pytest.mark.parametrize(
    ("build", "megabytes", "phrases"),
    [
        (lambda: fits.copies(fits.genes(), 143), 6, ["200 of 1,001 targets", "best 20,000 of"]),
        (lambda: fits.repeated(fits.predation(), 167), 2, ["60 of the 501 experiments"]),
        (lambda: fits.repeated(fits.predation(), 303, True), 2, ["4,000 of the 9,999 samples"]),
    ],
    ids=["variables", "experiments", "samples"],
)
def test_a_large_problem_is_thinned_and_the_page_says_so(build, megabytes, phrases, tmp_path):
    page = written(build(), tmp_path)
    assert len(page) < megabytes * 1e6
    assert all(phrase in prose(page) for phrase in phrases)
    payload = json.loads(re.search('type="application/json">(.*?)</script>', page)[1])
    assert payload["first_target"] in [view["number"] for view in payload["targets"]]
