"""A trial is what the user said, and one site is the simple case of several."""

import copy
import pickle
from dataclasses import replace

import pytest
from cases import DATA

import designopt as do
from designopt._resolved.sites import split
from designopt._trial.resolving import resolve, resolve_sites, stated

OLD = DATA / "format-1"


def test_resolving_and_stating_lead_back_to_the_same_trial():
    trial = do.read_trial(OLD / "trial.toml")
    for same in (stated(resolve(trial)), copy.deepcopy(trial), pickle.loads(pickle.dumps(trial))):
        assert same == trial
        assert resolve(same).entries.names == resolve(trial).entries.names


def test_a_changed_trial_is_resolved_afresh():
    trial = do.Trial(do.Field(2, 3), do.Treatments(count=3, reps=2))
    changed = replace(trial, treatments=do.Treatments(count=2, reps=3))
    assert resolve(changed).entries.reps.tolist() == [3, 3]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("trial", "plan"), [("trial.toml", "plan.csv"), ("sites.toml", "sites.csv")]
)
def test_the_same_calls_take_one_site_or_several(trial, plan, tmp_path):
    trial, plan = do.read_trial(OLD / trial), do.read_plan(OLD / plan)
    parts = split(resolve_sites(trial), plan)
    assert list(parts) == list(dict.fromkeys(plot.site for plot in plan))
    assert do.evaluate(trial, plan).faults == ()
    result = do.generate(trial, seed=1, effort=0.01)
    assert pytest.approx(result.A) == do.evaluate(trial, result).A
    (saved,) = do.sweep({"trial": trial}, tmp_path, effort=0.01)
    assert pytest.approx(result.A) == saved.A


def test_work_for_one_site_refuses_several():
    several = do.read_trial(OLD / "sites.toml")
    for work in (do.compare, lambda trial: do.compare_plot_sizes(trial, [(1, 1)])):
        with pytest.raises(do.InputError, match="several sites"):
            work(several)


def test_a_whole_trial_is_not_a_site():
    trial = do.Trial(do.Field(2, 3), do.Treatments(count=3, reps=2))
    with pytest.raises(do.InputError, match="Location"):
        do.MultiSite(sites={"north": trial, "south": trial}, treatments=trial.treatments)


def test_a_plan_names_the_site_that_it_lacks():
    plan = do.Plan([do.Plot(1, 1, "A", site=name) for name in ("North", "South")])
    with pytest.raises(do.InputError, match="no plots at the site 'Nort'; did you mean 'North'"):
        plan.at("Nort")
