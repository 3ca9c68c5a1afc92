"""Variograms, plots as areas, and kriging: against gstat, GSTools, PyKrige and papers."""

import csv
import json
from pathlib import Path

import gstools
import numpy as np
import pykrige
import pytest
from cases import DATA

import designopt as do
from designopt._covariance import Lags, parse

R = json.loads((DATA / "r" / "reference.json").read_text())
PATH = DATA / "r" / "soil.csv"
SOIL, MODEL = do.read_data(PATH), "4*spherical(40) + nugget()"
AT = do.Data({"x": [10, 50, 83.5], "y": [20, 55, 91]})
X, Y, Z = (SOIL.numbers(name) for name in ("x", "y", "conductivity"))
SILLS = [[[4, 3, -1], [3, 5, -1], [-1, -1, 2]], [[1, 0.2, 0], [0.2, 0.5, 0], [0, 0, 0.4]]]


def column(variogram, *names):
    return [getattr(lag, name) for name in names for lag in variogram.lags]


def test_variograms_and_their_fit_agree_with_gstat():
    found = do.variogram(SOIL, "clay", lag_width=8, max_distance=56)
    assert column(found, "pairs", "distance", "semivariance") == pytest.approx(R["variogram"])
    spherical, nugget = parse(found.fit("spherical() + nugget()")).terms
    assert [nugget.variance, spherical.variance, spherical.parameters["range"]] == pytest.approx(
        R["fitted"], rel=0.01
    )
    # gstat counts its angles clockwise from north.
    cone = do.variogram(
        SOIL, "clay", lag_width=14, max_distance=56, directions=[30], tolerance=30, trend=["x"]
    )
    assert column(cone, "pairs", "semivariance") == pytest.approx(R["cone"])


def test_a_variogram_agrees_with_gstools():
    _, gamma, pairs = gstools.vario_estimate((X, Y), Z, np.arange(0, 61, 7.5), return_counts=True)
    found = do.variogram(SOIL, "conductivity", lag_width=7.5, max_distance=60)
    assert column(found, "pairs", "semivariance") == pytest.approx([*pairs, *gamma])


def test_a_cross_variogram_after_removing_treatments_is_as_defined():
    poppy = do.read_data(DATA / "poppy.csv")
    names, first = np.array(poppy.labels("treatment")), poppy.numbers("yield")
    data = do.Data(poppy.columns | {"other": first**2})
    a, b = (
        np.array([x - y[names == n].mean() for x, n in zip(y, names, strict=True)]).reshape(8, 12)
        for y in (first, first**2)
    )
    found = do.variogram(
        data,
        "yield",
        cross="other",
        treatment="treatment",
        directions=[90],
        tolerance=1,
        lag_width=4,
        spacing=(4, 4),
    )
    assert vars(found.lags[0]) == pytest.approx(
        {
            "distance": 4,
            "pairs": 84,
            "semivariance": (np.diff(a, axis=0) * np.diff(b, axis=0)).mean() / 2,
            "direction": 90,
        }
    )


def test_schwarzs_ellipse():
    ellipse = do.Ellipse.through({0: 49.32, 45: 35, 90: 20})
    assert [ellipse.angle, ellipse.range, ellipse.across] == pytest.approx(
        [15.73, 65.79, 19.32], abs=0.006
    )


def test_geometric_anisotropy_is_gstools_and_zonal_counts_one_axis(rng):
    x, y = rng.uniform(-30, 30, (2, 50))
    theirs = gstools.Spherical(dim=2, var=3, len_scale=[40, 15], angles=np.radians(25)).cov_spatial(
        (x, y)
    )
    np.testing.assert_allclose(
        parse("3*spherical(40, across=15, angle=25)").at(Lags(x, y)), theirs, atol=1e-12
    )
    along = x * np.cos(np.radians(105)) + y * np.sin(np.radians(105))
    np.testing.assert_allclose(
        parse("gaussian(19, along=105)").at(Lags(x, y)), np.exp(-((along / 19) ** 2))
    )


@pytest.mark.slow
def test_an_anisotropic_field_gives_back_its_ellipse_and_its_plans_keep_their_score(run):
    field, model = do.Field(50, 50), do.Model("spherical(8, across=4, angle=30) + 0.05*nugget()")
    (values,) = do.simulate(field, model, seed=3)
    Path("d.csv").write_text(
        "row,col,z\n"
        + "".join(f"{r},{c},{z}\n" for (r, c), z in zip(field.plots, values, strict=True))
    )
    line = (
        "variogram d.csv --response z --lag-width 1 --max-distance 12 --ellipse --tolerance "
        "10 --json"
    )
    nested = "--covariance 'spherical(across=..., angle=...) + nugget()' -o v.svg -o v.csv"
    found = json.loads(run(f"{line} {nested}").stdout)
    for ellipse in (found["ellipse"], parse(found["covariance"]).terms[0].parameters):
        assert ellipse == pytest.approx({"range": 8, "across": 4, "angle": 30}, rel=0.25)
    assert found["covariance"] in Path("v.svg").read_text().replace("\n", " ")
    trial = do.Trial(do.Field(2, 4), do.Treatments(count=4, reps=2), model=model)
    scores = [do.generate(trial, seed=seed, method="complete").A for seed in range(6)]
    assert scores == pytest.approx([do.generate(trial, seed=1).A] * 6)


def regularised(expression, size, x, y):
    x, y = np.broadcast_arrays(np.atleast_1d(x) * 1.0, np.atleast_1d(y) * 1.0)
    return parse(expression).over(size).at(Lags(x, y))


def test_richter_and_kroschewskis_transects():
    assert regularised("exponential(10)", (15, 0), [0, 0, 15], [0, 15, 0]) == pytest.approx(
        [0.642782, 0.268234, 0.200493], abs=1e-6
    )
    assert regularised("spherical(20)", (10, 0), 0, 0) == pytest.approx([0.75625])
    for expression, length, gap in (
        ("exponential(10)", 18, 0.0694),
        ("spherical(10)", 8.2, 0.1222),
    ):
        along, across = regularised(expression, (length, 0), [0, length], [length, 0])
        assert along - across == pytest.approx(gap, abs=1e-4)
    for length, share in ((10, 0.880), (30, 0.932)):
        plots = parse("50*exponential(10) + 50*nugget()").over((length, 0))
        assert plots.spatial.variance / plots.variance == pytest.approx(share, abs=5e-4)


@pytest.mark.parametrize(
    "expression", ["exponential(3, across=1, angle=20)", "spherical(9)", "gaussian(4)"]
)
def test_a_plots_covariance_is_the_mean_over_its_points(expression):
    down, across = (np.mgrid[:60, :20].reshape(2, -1) + 0.5) * [[6 / 60], [2 / 20]]
    for x, y in ((0, 0), (2, 0), (-2, 6), (4, 6), (0, 12)):
        points = parse(expression).at(Lags(x + across[:, None] - across, y + down[:, None] - down))
        assert regularised(expression, (6, 2), x, y) == pytest.approx([points.mean()], abs=4e-4)


@pytest.mark.slow
def test_plots_that_are_long_across_the_soils_bands_do_best(run):
    model = do.Model("exponential(6, across=3, angle=0) + 0.5*nugget()")
    do.write_trial(
        do.designs.rcbd(
            do.Field(4, 6), do.Treatments(count=6, reps=4), model=model, replicates=(2, 3)
        ),
        "t.toml",
    )
    long, wide, large = json.loads(
        run("plot-size t.toml --size 8x1 --size 1x8 --size 8x2 --json").stdout
    )["sizes"]
    assert large["A"] < long["A"] < wide["A"]
    assert (long["area"], large["efficiency"]) == (192, 1)


def both(kriging):
    return [*kriging.prediction, *kriging.variance]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "covariance", "settings"),
    [
        ("universal", MODEL, {"trend": ["x", "y"]}),
        ("block", MODEL, {"block": (12, 6)}),
        ("nearby", MODEL, {"nearest": 8, "radius": 20}),
        ("anisotropic", "4*exponential(30, across=12, angle=20) + nugget()", {}),
        ("cokrigingInf", MODEL, {"auxiliary": ["conductivity", "ph"], "sills": SILLS}),
        ("cokriging6", MODEL, {"auxiliary": ["conductivity", "ph"], "sills": SILLS, "nearest": 6}),
    ],
)
def test_kriging_agrees_with_gstat(case, covariance, settings):
    assert both(do.krige(SOIL, "clay", covariance, AT, **settings)) == pytest.approx(
        R[case], rel=1e-6
    )
    if "nearest" not in settings:  # a neighbourhood that holds everything changes nothing
        assert both(
            do.krige(SOIL, "clay", covariance, AT, nearest=90, **settings)
        ) == pytest.approx(R[case], rel=1e-6)


@pytest.mark.parametrize(("case", "nearest"), [("validationInf", None), ("validation10", 10)])
def test_leaving_one_out_agrees_with_gstat(case, nearest):
    found = do.krige(SOIL, "clay", MODEL, nearest=nearest, validate=True).validation
    assert [found.count, found.mean, found.mean_square] == pytest.approx([60, *R[case]])


def test_ordinary_kriging_agrees_with_pykrige_and_gstools_and_honours_the_data():
    x, y = np.r_[AT.numbers("x"), X[0]], np.r_[AT.numbers("y"), Y[0]]
    found = do.krige(SOIL, "conductivity", MODEL, do.Data({"x": x, "y": y}))
    theirs = pykrige.OrdinaryKriging(X, Y, Z, "spherical", {"psill": 4, "range": 40, "nugget": 1})
    assert both(found) == pytest.approx(
        np.concatenate(theirs.execute("points", x, y)).tolist(), abs=1e-8
    )
    model = gstools.Spherical(dim=2, var=4, len_scale=40, nugget=1)
    assert both(found) == pytest.approx(
        np.concatenate(gstools.krige.Ordinary(model, (X, Y), Z, exact=True)((x, y))), abs=1e-8
    )
    assert (found.prediction[3], found.variance[3]) == pytest.approx((Z[0], 0), abs=1e-9)


def test_a_fitted_coregionalisation_is_valid_and_helps():
    found = do.krige(SOIL, "clay", MODEL, auxiliary=["conductivity", "ph"], validate=True)
    alone = do.krige(SOIL, "clay", MODEL, validate=True)
    assert np.linalg.eigvalsh(found.sills).min() >= 0
    assert found.validation.root_mean_squared_error < alone.validation.root_mean_squared_error
    assert 0.5 < found.validation.mean_square < 2


@pytest.mark.slow
def test_a_place_without_neighbours_is_na_and_says_so(run):
    Path("at.csv").write_text("x,y\n50,50\n900,900\n")
    result = run(
        f"krige {PATH} --response clay --covariance '{MODEL}' --at at.csv --radius 30 -o "
        "k.csv -o k.png"
    )
    lines = Path("k.csv").read_text().splitlines()
    assert (lines[0], lines[2]) == ("x,y,prediction,variance", "900,900,NA,NA")
    assert "too few neighbours" in result.stderr


def test_kriging_onto_a_trial_gives_a_covariate_that_generate_takes(run):
    trial = (
        "[field]\nspacing = [12, 6]\nborder = 1\n{}\n[[treatments]]\ncount = 6\nreps = "
        "4\n[model]\n{}"
    )
    Path("t.toml").write_text(trial.format("rows = 4\ncols = 6", ""))
    run(
        f"krige {PATH} --response clay --covariance '{MODEL}' --trial t.toml --origin "
        "10,20 --block 12x6 -o soil.csv"
    )
    first, *_, last = csv.DictReader(Path("soil.csv").read_text().splitlines())
    assert float(first["prediction"]) == pytest.approx(R["block"][0])
    assert [last[key] for key in ("row", "col", "x", "y")] == ["4", "6", "40", "56"]
    Path("t.toml").write_text(trial.format("map = 'soil.csv'", "trend = ['prediction']"))
    assert json.loads(run("generate t.toml --json").stdout)["gain"] > 0.01


@pytest.mark.parametrize(
    ("covariance", "settings", "words"),
    [
        ("spherical()", {}, "lacks 'range'"),
        ("ar1(0.5, 0.5)", {}, "counts rows and columns"),
        ("gaussian(500)", {}, "add a nugget"),
        ("spherical(9, angle=3)", {}, "angle goes with across"),
        (MODEL, {"auxiliary": list("abcdef")}, "up to five"),
        (MODEL, {"auxiliary": ["ph"], "sills": [[[1, 2], [2, 1]], np.eye(2)]}, "not valid"),
        (MODEL, {"trend": ["x", "x"]}, "depend on each other"),
        (MODEL, {"trend": ["ph"]}, "no column 'ph'"),
    ],
)
def test_bad_kriging_is_refused(covariance, settings, words):
    with pytest.raises(do.InputError, match=words):
        do.krige(SOIL, "clay", covariance, AT, **settings)


def test_kriging_a_trials_own_book_takes_its_spacing_and_gives_back_the_yields(run, tmp_path, rng):
    flags = "--treatments 6 --reps 2 --rows 4 --cols 3 --spacing 6x1.5 --border 1 --effort 0.01"
    run(f"generate {flags} --save-trial t.toml")
    yields = rng.random(12).tolist()
    lines = [f"{2 + k // 3},{2 + k % 3},{y}" for k, y in enumerate(yields)]
    (tmp_path / "book.csv").write_text("\n".join(["row,col,yield", *lines]))
    run("krige book.csv --response yield --covariance 'spherical(12)' --trial t.toml -o k.csv")
    assert do.read_data("k.csv").numbers("prediction") == pytest.approx(yields, abs=1e-5)
