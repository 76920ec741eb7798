from docs import make_reference


def test_the_python_reference_is_that_of_the_docstrings():
    text = make_reference.page()
    assert "`model.forecast(" in text
    assert make_reference.PAGE.read_text(encoding="utf-8") == text, "run `make settings`"
