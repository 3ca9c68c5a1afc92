"""Every public function and class is documented in the NumPy style, and its example runs."""

import dataclasses
import doctest
import inspect
from functools import cached_property
from importlib import metadata

import pytest
from numpydoc.docscrape import NumpyDocString

import designopt as do
from designopt._answers.answers import Answers
from designopt._answers.making import _OF_A_SERIES
from designopt._answers.protection import PROTECTION_KEYS
from designopt._files.relatives.choice import FILES, OPTIONS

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
PROPERTIES = {
    f"{name}.{member}": value
    for name, thing in PUBLIC.items()
    if inspect.isclass(thing)
    for member, value in inspect.getmembers(thing)
    if isinstance(value, property | cached_property) and not member.startswith("_")
}
# Modules and methods need no example, but any example that they have must run.
OTHER_EXAMPLES = {
    name: thing
    for name, thing in {"designopt": do, "designopt.designs": do.designs, **METHODS}.items()
    if ">>>" in (inspect.getdoc(thing) or "")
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


def test_every_public_property_has_a_docstring():
    assert PROPERTIES
    assert [name for name, thing in PROPERTIES.items() if not thing.__doc__] == []


def test_no_property_has_a_colon_in_its_first_line():
    """Sphinx's napoleon would show the words before the colon as the property's type."""
    first_lines = {name: inspect.getdoc(x).splitlines()[0] for name, x in PROPERTIES.items()}
    assert [name for name, line in first_lines.items() if ":" in line] == []


def test_make_trial_describes_exactly_the_keywords_that_it_takes():
    taken = {field.name for field in dataclasses.fields(Answers)}
    taken |= {*_OF_A_SERIES, *PROTECTION_KEYS, *FILES, *OPTIONS, "criterion", "contrasts"}
    listed = sections(do.make_trial)["Other Parameters"]
    assert {name.strip() for line in listed for name in line.name.split(",")} == taken


def test_the_version_is_that_of_the_distribution_and_of_the_command(run):
    assert do.__version__ == metadata.version("designopt")
    assert run("--version").stdout.split()[-1] == do.__version__


@pytest.mark.slow
@pytest.mark.parametrize("name", [*PUBLIC, *OTHER_EXAMPLES])
def test_a_docstring_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing = (PUBLIC | OTHER_EXAMPLES)[name]
    assert sections(thing)["Examples"]
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(thing), {}, name, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    outcome = runner.run(example)
    assert outcome.attempted
    assert not outcome.failed
