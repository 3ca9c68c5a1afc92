"""Related entries."""

from pathlib import Path

import dense
import numpy as np
import pytest
from cases import kinship

import designopt as do

NAMES = [f"L{k}" for k in range(1, 13)]


def trial_of(related):
    model = do.Model(
        "ar1(rows=0.5, cols=0.5) + 0.2*nugget()", kinship=related, genetic_variance=0.7
    )
    return do.Trial(do.Field(4, 6), do.Treatments(NAMES, reps=2), model=model)


def test_a_pedigree_gives_the_textbook_relationships():
    # Two full sibs, their inbred offspring, and a half sib with one parent unknown.
    lines = [("E", "C", "D"), ("C", "A", "B"), ("D", "B", "A"), ("F", "A", None), ("S", "E", "E")]
    pedigree = do.Pedigree(lines)

    def of(first, second):
        return pedigree.matrix[pedigree.names.index(first), pedigree.names.index(second)]

    assert [of("A", "B"), of("A", "C"), of("C", "D"), of("C", "F")] == [0, 0.5, 0.5, 0.25]
    assert [of("E", "E"), of("E", "C"), of("S", "S"), of("S", "E")] == [1.25, 0.75, 1.625, 1.25]


@pytest.mark.parametrize("singular", [False, True])
def test_entries_are_matched_by_name_and_a_is_the_prediction_error_variance(singular, rng):
    related = kinship([*NAMES, "not sown"], rng, singular)
    order = rng.permutation(13)
    reordered = do.Kinship(np.array(related.names)[order], related.matrix[np.ix_(order, order)])
    result = do.generate(trial_of(related), seed=1)
    assert pytest.approx(dense.criteria(trial_of(related), result.plan)) == (result.A, result.D)
    assert pytest.approx(result.A) == do.evaluate(trial_of(reordered), result.plan).A
    assert result.gain > 0.03


def test_a_singular_matrix_rounded_for_printing_is_accepted(rng):
    exact = kinship(NAMES, rng, singular=True)
    rounded = do.Kinship(exact.names, exact.matrix.round(3))
    assert np.linalg.eigvalsh(rounded.matrix)[0] < 0
    result = do.generate(trial_of(rounded), seed=1)
    assert pytest.approx(result.A, rel=0.02) == do.evaluate(trial_of(exact), result.plan).A


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: trial_of(do.Kinship(NAMES[2:], np.eye(10))), "lacks 'L1', 'L2'"),
        (lambda: trial_of(do.Pedigree([("L1", "L2", "L3")])), "pedigree lacks 'L4'"),
        (
            lambda: do.Pedigree([("A", "B", None), ("B", "C", "D"), ("C", "A", None)]),
            "loop: A -> C -> B -> A",
        ),
        (lambda: do.Pedigree([("A", "A", None)]), "loop: A -> A"),
        (lambda: do.Pedigree([("A", "B", "C"), ("A", "B", "D")]), "A two sets of parents"),
        (lambda: do.Kinship("AB", [[1, 0.5], [0.1, 1]]), "A and B .* symmetric"),
        (lambda: do.Kinship("AB", [[1, np.nan], [np.nan, 1]]), "not a finite number"),
        (lambda: do.Kinship("AA", np.eye(2)), "lists A twice"),
        (lambda: do.generate(trial_of(do.Kinship(NAMES, 1 - np.eye(12)))), "semi-definite"),
        (lambda: do.generate(trial_of(do.Kinship(NAMES, np.ones((12, 12))))), "identical"),
    ],
)
def test_bad_relationships_are_named(build, message):
    with pytest.raises(do.InputError, match=message):
        build()


@pytest.mark.parametrize(
    "text",
    [
        "name,A,B\nA,1,0.25\nB,0.25,2\n",
        '"","B","A"\n"A",0.25,1\n"B",2,0.25\n',
        "A\tB\nA\t1\t0.25\nB\t0.25\t2\n",
        ";A;B\nA;1;0,25\nB;0,25;2\n",
    ],
)
def test_kinship_files_as_r_and_spreadsheets_write_them(text, tmp_path):
    (tmp_path / "k.csv").write_text(text)
    assert do.read_kinship(tmp_path / "k.csv") == do.Kinship("AB", [[1, 0.25], [0.25, 2]])


def test_a_pedigree_file_reaches_the_plan_through_the_flags(run):
    Path("ped.csv").write_text("name,mother,father\n1,P,Q\n2,P,Q\n3,P,0\n4,NA,\n")
    shown = run(
        "generate --treatments 4 --reps 2 --rows 2 --cols 4 --pedigree ped.csv --save-trial t.toml"
    )
    assert "random and related" in shown.stdout
    assert 'pedigree = "ped.csv"' in Path("t.toml").read_text()
    assert sorted(do.read_trial("t.toml").model.kinship.names) == ["1", "2", "3", "4", "P", "Q"]
