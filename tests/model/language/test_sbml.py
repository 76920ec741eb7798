"""SBML is read as the same equations that another simulator solves."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from kode_pipeline import InputError
from kode_pipeline.model.language import parse, read
from kode_pipeline.model.language.program import Program, value_of

libsbml = pytest.importorskip("libsbml")


def document():
    """Two compartments, a function, a local parameter, a boundary species and two rules."""
    result = libsbml.SBMLDocument(3, 1)
    model = result.createModel()

    def add(kind, formula=None, to=model, **values):
        item = getattr(to, f"create{kind}")()
        for name, value in values.items():
            getattr(item, f"set{name}")(value)
        if formula:
            item.setMath(libsbml.parseL3Formula(formula))
        return item

    add("FunctionDefinition", "lambda(v, k, s, v*s/(k + s))", Id="mm")
    for name, size in (("cell", 2.0), ("medium", 5.0)):
        add("Compartment", Id=name, Size=size, Constant=True)
    for name, place in (("S", "medium"), ("A", "cell"), ("B", "cell"), ("E", "cell")):
        flags = {
            "HasOnlySubstanceUnits": False,
            "BoundaryCondition": name == "E",
            "Constant": False,
        }
        add("Species", Id=name, Name=f"{name} total", Compartment=place, InitialAmount=3.0, **flags)
    for name in ("V", "K", "w", "z", "unused"):
        add("Parameter", Id=name, Value=0.7, Constant=name not in "wz")
    add("AssignmentRule", "sqrt(A) + log10(1 + time)", Variable="w")
    add("RateRule", "w - z", Variable="z")
    add("InitialAssignment", "2*K", Symbol="B")
    for name, left, right, law in (
        ("r1", "S", "A", "mm(V, K, S)*E"),
        ("r2", "A", "B", "cell*K*A^2*z"),
    ):
        reaction = add("Reaction", Id=name, Reversible=False, Fast=False)
        add("Reactant", to=reaction, Species=left, Stoichiometry=2.0, Constant=True)
        add("Product", to=reaction, Species=right, Stoichiometry=1.0, Constant=True)
        law = add("KineticLaw", law, to=reaction)
    add("LocalParameter", to=law, Id="K", Value=0.2)
    return result, add


def test_the_solution_is_that_of_roadrunner():
    roadrunner = pytest.importorskip("roadrunner")
    text = libsbml.writeSBMLToString(document()[0])
    scheme = parse(read(text))
    assert scheme.guesses == {"V": 0.7, "K": 0.7, "r2_K": 0.2}
    scheme = scheme.substituted(
        {k: parse(f"x' = {v}").rates["x"] for k, v in scheme.guesses.items()}
    )
    order = ["S", "A", "B", "z"]
    rates = Program([scheme.rates[x] for x in order], [*order, "time"], scheme.meanings)
    start = [value_of(scheme.starts[x]) for x in order]
    ours = solve_ivp(lambda t, x: rates([*x, t], ()), (0, 3), start, rtol=1e-9, atol=1e-12).y[:, -1]
    theirs = roadrunner.RoadRunner(text).simulate(0, 3, 2, ["[S]", "[A]", "[B]", "z"])[-1]
    np.testing.assert_allclose(ours, theirs, rtol=1e-4)


def test_a_column_is_matched_by_name_and_starts_where_the_data_do(tmp_path):
    (path := tmp_path / "model.xml").write_text(libsbml.writeSBMLToString(document()[0]))
    scheme = parse(read(path, columns=["A total"], inputs=["E"]))
    assert set(scheme.rates) == {"S", "A total", "B", "z"}
    assert set(scheme.starts) == {"S", "B", "z"}
    assert not scheme.fixed


@pytest.mark.parametrize(
    ("kind", "formula", "values", "words"),
    [
        ("Event", None, {"Id": "feed", "UseValuesFromTriggerTime": True}, "the event 'feed'"),
        ("AlgebraicRule", "A - B", {}, "an algebraic rule"),
        ("RateRule", "1", {"Variable": "cell"}, "compartment 'cell'"),
        ("RateRule", "piecewise(1, A > 2, 0)", {"Variable": "V"}, "'piecewise'"),
        ("RateRule", "delay(A, 1)", {"Variable": "V"}, "'delay'"),
        ("AssignmentRule", "V + 1", {"Variable": "V"}, "circle"),
    ],
)
def test_what_is_beyond_reactions_and_rules_is_refused_by_name(kind, formula, values, words):
    own, add = document()
    item = add(kind, formula, **values)
    if kind == "Event":
        add("Trigger", "time > 1", to=item, Persistent=True, InitialValue=True)
    with pytest.raises(InputError, match=words):
        read(libsbml.writeSBMLToString(own))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("<sbml><model>", "no valid XML"),
        ("<html></html>", "error in line"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><sbml/>', "DOCTYPE"),
        ("<a>" * 300, "nested"),
    ],
)
def test_other_xml_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        read(text)
