"""What has been released stays: names, arguments, flags, and users' files."""

import inspect
import shutil

import pytest
from cases import DATA

import designopt as do
from designopt._cli.main import main

OLD = DATA / "format-1"


def surface():
    for module in (do, do.designs):
        for name in module.__all__:
            yield from described(f"{module.__name__}.{name}", getattr(module, name))
    for name, command in main.commands.items():
        yield from (f"designopt {name} {flag}" for option in command.params for flag in option.opts)


def described(name, thing):
    yield name
    if inspect.isfunction(thing) or (
        inspect.isclass(thing) and not issubclass(thing, BaseException)
    ):
        for place, parameter in enumerate(inspect.signature(thing).parameters.values()):
            yield (
                f"{name}({'*' if parameter.kind == parameter.KEYWORD_ONLY else place}: "
                f"{parameter.name})"
            )
    if inspect.isclass(thing) and not issubclass(thing, BaseException):
        for member, value in inspect.getmembers(thing):
            if not member.startswith("_") and (callable(value) or hasattr(value, "__get__")):
                yield from described(f"{name}.{member}", value)


def test_the_public_surface_is_the_pinned_one():
    # To add to it: python tests/test_surface.py >> tests/data/surface.txt
    assert set(surface()) == set((DATA / "surface.txt").read_text().splitlines())


def test_every_commands_help_has_an_example(run):
    assert all(
        f"designopt {name} " in run(f"{name} --help").stdout.split("Example")[1]
        for name in main.commands
    )


@pytest.mark.parametrize("plan", ["plan.csv", "plan.xlsx"])
def test_a_trial_and_its_plan_of_format_1_open_whole(plan, tmp_path):
    trial, given = do.read_trial(OLD / "trial.toml"), do.read_plan(OLD / plan)
    found = do.evaluate(trial, given)
    assert (found.A, found.faults) == (pytest.approx(0.607819734), ())
    do.export(trial, given, tmp_path / "again.csv")
    old, new = (
        do.read_plan(path).to_columns() for path in (OLD / "plan.csv", tmp_path / "again.csv")
    )
    assert old.items() <= new.items()


@pytest.mark.slow
def test_a_trial_with_sites_of_format_1_opens():
    found = do.evaluate_sites(do.read_sites(OLD / "sites.toml"), do.read_plan(OLD / "sites.csv"))
    assert (found.A, found.faults) == (pytest.approx(0.305244624), ())


def test_a_sweep_of_format_1_is_resumed_and_not_run_again(tmp_path, monkeypatch):
    shutil.copytree(OLD / "sweep", tmp_path / "sweep")
    monkeypatch.setattr("designopt._sweep.generate", None)
    (saved,) = do.sweep({"trial": do.read_trial(OLD / "trial.toml")}, tmp_path / "sweep")
    assert (saved.error, saved.A) == (None, pytest.approx(0.607819734))


def test_results_show_as_text_in_a_notebook_and_turn_into_columns():
    trial = do.designs.rcbd(do.Field(2, 2), do.Treatments(["<i>a", "b"], reps=2))
    result = do.generate(trial, seed=1)
    assert result._repr_html_().count("&lt;i&gt;a") == 2
    assert do.evaluate(trial, result).A == result.A
    compared = do.compare(trial, {"<b>": result}, covariances="nugget()", generate=False)
    assert "<td>&lt;b&gt;</td><td>nugget()</td>" in compared._repr_html_()
    assert "Seed" in result._repr_html_()
    assert result.plan.to_columns()["rep"] == ["1", "1", "2", "2"]


if __name__ == "__main__":
    pinned = set((DATA / "surface.txt").read_text().splitlines())
    print(*(line for line in surface() if line not in pinned), sep="\n")
