"""Tables with two readings, columns that hide experiments, and times in less usual places."""

import numpy as np
import pandas as pd
import pytest

from kode_pipeline import read
from tests.reading.tables import (
    TIMES,
    A,
    B,
    at,
    experiments,
    heard,
    holds,
    holds_twice,
    lines,
    no_warnings,
    refusal,
    suggested,
)

pytestmark = no_warnings


def cultures(labels, seed, times=lambda rng: np.sort(rng.uniform(0, 10, 9))):
    """Series that differ in their level, each with its own times, in the order of time."""
    rng, parts = np.random.default_rng(seed), []
    for level, label in enumerate(labels, 1):
        time = times(rng)
        values = level * np.exp(-time[:, None] / [8, 20]) + rng.normal(0, 0.03, (len(time), 2))
        parts.append(pd.DataFrame(values, columns=["A", "B"]).assign(time=time, who=label))
    return pd.concat(parts).sort_values("time")


@pytest.mark.parametrize("labels", [["ale", "stout", "lager"], [3, 17, 40, 41], [0.5, 2.5, 7.5]])
@pytest.mark.parametrize("seed", range(3))
def test_series_with_their_own_times_are_not_pooled(labels, seed):
    frame = cultures(labels, seed)
    for table in (frame, frame.melt(["time", "who"])):
        data = heard(table)[0]
        assert sorted(experiments(data)) == sorted(map(str, labels))
        assert list(data["variable"]) == ["A", "B"]


@pytest.mark.parametrize("seed", range(10))
def test_a_coarse_measurement_names_no_experiments(seed):
    rng = np.random.default_rng(seed)
    frame = cultures(["x"], seed, lambda _: np.repeat(np.arange(12.0), 1 + seed % 3))
    data = read(frame.drop(columns="who").assign(eggs=rng.poisson(1, len(frame))))
    assert (len(experiments(data)), data.sizes["variable"]) == (1, 3)


def test_the_levels_of_a_pulse_name_no_experiments():
    time = np.arange(40.0)
    pulse = np.where(np.abs(time % 20 - 10) < 4, 1.0, 0.0)
    frame = pd.DataFrame({"time": time, "A": pulse, "B": 5 * pulse + np.sqrt(time) / 10})
    assert read(frame)["value"].shape == (40, 2)


def test_experiments_that_share_no_variable_are_pointed_out(saved):
    path = saved(lines("{t},A,{a},x\n{t},B,{b},y", header="time,name,value,run"))
    assert "no variable is measured in two" in heard(path)[1]
    holds(read(path, drop="run"))


def test_day_and_night_are_one_experiment():
    time = np.arange(20.0)
    frame = pd.DataFrame({"time": time, "A": time % 2 + np.sqrt(time), "lamp": ["off", "on"] * 10})
    frame["B"] = 2 * frame["A"]
    data, warned = heard(frame)
    assert len(experiments(data)) == 1
    assert "--experiment lamp" in warned


def test_a_label_beside_variables_in_rows(read_text):
    rows = [("x", "A", A), ("x", "B", B), ("y", "A", B), ("y", "B", A)]
    body = "".join(f"{name},{carbon},1,{str(values)[1:-1]}\n" for carbon, name, values in rows)
    holds_twice(read_text("gene,carbon,replicate,0,1,2,4,8\n" + body), ["x", "y"])


def test_a_variable_with_two_units_is_pointed_out(saved):
    rows = lines("{t},A,{a},{0}\n{t},B,{b},g", ["mM"] * 3 + ["uM"] * 2, header="t,name,value,Units")
    assert "'A' have more than one 'Units'" in heard(saved(rows))[1]


def test_groups_or_variables(saved):
    def table(header, first="x", second="y"):
        return saved(lines(f"{{t}},{first},{{a}}\n{{t}},{second},{{b}}", header=header))

    path = table("week,feed,weight")
    message = refusal(path)
    holds(read(path, **suggested(message, "experiment")), TIMES * 2, ["x", "y"], weight=A + B)
    holds(read(path, **suggested(message, "name_column")), x=A, y=B)
    assert experiments(read(table("week,feed,weight", "placebo"))) == ["placebo", "y"]
    assert "--experiment compound" in refusal(table("week,compound,viability", "DMSO"))
    assert "--experiment feed" in heard(table("week,feed,cell count"))[1]
    assert "--name-column group" in heard(table("week,group,value"))[1]


@pytest.mark.parametrize("header", ["time,time_unit,A,B", "Zeit,Einheit,A,B"])
def test_a_column_of_units_of_time(read_text, header):
    cells = ["0,", "30,min", "2,hours", "4,h", "1,day"]
    holds(read_text(lines("{0},{a},{b}", cells, header=header)), [0, 30, 120, 240, 1440])


def test_units_that_are_not_those_of_the_time(saved):
    holds(read(saved(lines("{t},A,{a},s\n{t},B,{b},ms", header="time,name,value,unit"))))
    path = saved(lines("{t},{0},{a},{b}", ["h", "h", "hx", "d", "d"], header="time,unit,A,B"))
    assert "row 4, column 2 ('unit'): 'hx' is not a unit of time" in refusal(path)


@pytest.mark.parametrize(
    "form",
    [
        "{c}-{t}-{r}",
        "{t}_{c}_{r}",
        "{c}_rep{r}_{t}",
        "{c}{t}_{r}",
        "{c}_{t}min_{letter}",
        "X{t}.{c}.{r}",
        "{t}min-{c}-{r}",
    ],
)
def test_condition_time_and_replicate_in_a_heading(form):
    cells = [(c, t, r) for c in ("WT", "KO") for t in (0, 15, 30, 60) for r in (1, 2)]
    headings = [form.format(c=c, t=t, r=r, letter="ab"[r - 1]) for c, t, r in cells]
    data = read(pd.DataFrame([range(16), range(16, 0, -1)], ["A", "B"], headings))
    assert (experiments(data), at(data, "KO", 15, "A")) == (["WT", "KO"], [10, 11])


@pytest.mark.parametrize("form", ["{t}h_IL-{n}", "drug_{letter}_{t}h", "mouse-{r}_{t}h"])
def test_conditions_that_only_look_like_replicates(form):
    headings = [
        form.format(t=t, n=4 + 2 * r, r=r, letter="AB"[r - 1]) for r in (1, 2) for t in TIMES
    ]
    assert len(experiments(read(pd.DataFrame([A + B, B + A], ["A", "B"], headings)))) == 2


@pytest.mark.parametrize("form", ["cell_{i}", "S_{j}_{r}", "GSM_{n}", "drug_{dose}_{t}"])
def test_numbers_that_need_not_be_times_are_not_guessed(form):
    headings = [
        form.format(i=i, j=i // 3 + 1, r=i % 3 + 1, n=900 + 7 * i, dose=i // 4 * 5, t=i % 4 * 9)
        for i in range(12)
    ]
    frame = pd.DataFrame(np.eye(3, 12), list("ABC"), headings)
    assert "--samples" in refusal(frame)


def test_evenly_spaced_rows(saved):
    steps, frame = [0, 2, 4, 6, 8], pd.DataFrame({"A": A, "B": B})
    holds(read(frame, time_step=2), steps)
    holds(read(frame.to_numpy(), time_step=2, names=["A", "B"]), steps)
    holds(read(frame.T.rename_axis("gene").add_prefix("s"), time_step=2), steps)
    holds(read(frame.melt(), time_step=2), steps)
    mixed = saved(lines("x,{a},{b}\ny,{b},{a}", header="tube,A,B"))
    holds(read(mixed, time_step=2), steps * 2, ["x", "y"], A=A + B, B=B + A)
    assert "has the time column 'day'" in refusal(frame.assign(day=TIMES), time_step=2)


def test_an_empty_row_keeps_its_time_step(saved):
    frame = pd.DataFrame({"A": A, "B": B})
    frame.loc[2] = np.nan
    assert at(read(frame, time_step=1), 0, 4, "A") == [A[4]]
    data, warned = heard(saved(frame.to_csv(index=False)), time_step=1)
    assert (at(data, 0, 4, "A"), "above row 5: an empty row" in warned) == ([A[4]], True)
