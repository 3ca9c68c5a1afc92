"""Every public function and class is documented in the NumPy style, and its example runs."""

import doctest
import inspect

import pytest
from numpydoc.docscrape import NumpyDocString

import designopt as do

PUBLIC = {
    f"{module.__name__}.{name}": thing
    for module in (do, do.designs)
    for name in module.__all__
    if callable(thing := getattr(module, name))
}
METHODS = {
    f"{name}.{member}": value
    for name, thing in PUBLIC.items()
    if inspect.isclass(thing)
    for member, value in inspect.getmembers(thing, inspect.isroutine)
    if not member.startswith("_") and getattr(value, "__module__", "").startswith("designopt")
}


def sections(thing):
    return NumpyDocString(inspect.getdoc(thing) or "")


def parameters(thing):
    if inspect.isclass(thing) and issubclass(thing, BaseException):
        return set()  # users catch these, and do not make them
    names = inspect.signature(thing).parameters
    return {name for name in names if name != "self" and not name.startswith("_")}


@pytest.mark.parametrize("name", [*PUBLIC, *METHODS])
def test_a_docstring_describes_every_parameter_and_the_result(name):
    thing = (PUBLIC | METHODS)[name]
    found = sections(thing)
    assert found["Summary"]
    # A class that holds results lists its attributes, since users read it and do not make it.
    listed = [*found["Parameters"], *found["Other Parameters"], *found["Attributes"]]
    described = {x.strip("* ") for line in listed if line.desc for x in line.name.split(",")}
    assert parameters(thing) <= described
    if inspect.isroutine(thing) and inspect.signature(thing).return_annotation not in (
        None,
        "None",
    ):
        assert found["Returns"] or found["Yields"]


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert sections(PUBLIC[name])["Examples"]
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    outcome = runner.run(example)
    assert outcome.attempted
    assert not outcome.failed
