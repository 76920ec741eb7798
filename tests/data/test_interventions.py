"""The optional parts of the Dataset, and their defaults."""

import numpy as np

from kode_pipeline.data import interventions
from kode_pipeline.data.dataset import time_courses
from kode_pipeline.data.storage import open_dataset, save

VALUE = np.arange(8.0).reshape(4, 2)


def test_plain_data_gain_no_variables():
    nothing = np.zeros((4, 2), bool)
    data = time_courses(VALUE, range(4), ["a"] * 4, ["x", "y"], knockout=nothing, doses={})
    assert set(data) == {"value", "input_value"}
    assert interventions.is_plain(data)
    assert interventions.doses(data).empty
    assert interventions.depots(data) == []


def test_marks_follow_their_samples_into_order_and_through_a_file(tmp_path):
    doses = {"time": [0, 1], "amount": [5, 2], "experiment": ["a", "b"], "target": ["y", "gut"]}
    data = time_courses(
        VALUE,
        [np.inf, np.inf, 1, 0],
        ["a", "b", "a", "a"],
        ["x", "y"],
        knockout=VALUE == 2,
        perturbed=VALUE == 1,
        doses=doses,
    )
    save(data, tmp_path / "data.nc")
    data = open_dataset(tmp_path / "data.nc")
    assert data["value"].values[interventions.knockouts(data)].tolist() == [2]
    assert data["value"].values[interventions.overridden(data)].tolist() == [1, 2]
    assert interventions.doses(data).to_dict("list") == doses
    courses = interventions.without_steady(data)
    assert courses["time"].values.tolist() == [0, 1]
    assert interventions.doses(courses)["target"].tolist() == ["y"]
    assert interventions.depots(courses) == ["gut"]
