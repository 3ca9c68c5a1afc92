"""The analysis that matches a trial's model, as R code for ASReml-R and for nlme."""

import json
from dataclasses import dataclass
from math import log

from designopt._covariance import Term
from designopt._names import distinct
from designopt._parts.field import steps_of
from designopt._plan import book_headings
from designopt._views.book import Book, safe_word

_RESERVED = ("yield", "treatment", "row", "col", "role", "x", "y", "all", "units", "rowf", "colf")


@dataclass(frozen=True)
class _Terms:
    preamble: list[str]
    fixed: list[str]
    random: list[str]
    spatial: Term | None
    nugget: bool
    notes: list[str]


def _terms(book: Book) -> _Terms:
    """Users' names reach the code only as quoted strings, or reduced to plain words."""
    trial, heading, taken = book.trial, book_headings(book.plan), list(_RESERVED)
    lines = [
        '# The field book as CSV, with a column "yield" added.',
        'book <- read.csv("plan.csv", check.names = FALSE, fileEncoding = "UTF-8-BOM",',
        '                 colClasses = c(treatment = "character"), na.strings = "")',
        'book <- book[book$role %in% c("test", "control"), ]',
        "d <- data.frame(yield = as.numeric(book$yield), treatment = factor(book$treatment),",
        "                row = book$row, col = book$col)",
    ]
    fixed, random, notes = list[str](), list[str](), list[str]()
    if trial.response:
        lines += [
            f"d[[{json.dumps(n)}]] <- book[[{json.dumps(heading['levels', n])}]]"
            for n in trial.response.levels
        ]
        fixed.append(" ".join(trial.response.formula.split()).rpartition("~")[2].replace("**", "^"))
        taken += trial.response.levels
    else:
        (random if trial.genetic_variance else fixed).append("treatment")
    for name, factor in trial.factors.items():
        if factor.modelled:
            taken.append(word := distinct(f"b_{safe_word(name)}", taken))
            lines.append(f"d${word} <- factor(book[[{json.dumps(heading['blocks', name])}]])")
            (random if factor.variance else fixed).append(word)
    for name in trial.model.trend:
        if name not in ("row", "col"):
            taken.append(word := distinct(f"c_{safe_word(name)}", taken))
            lines.append(
                f"d${word} <- book[[{json.dumps(name)}]]  # add this column from the field map"
            )
        fixed.append(name if name in ("row", "col") else word)
    spatial = sorted(trial.assumed_covariance.spatial.terms, key=lambda term: -term.variance)
    if any(set(term.parameters) & {"across", "along"} or term.size for term in spatial):
        notes.append("# Anisotropy and the averaging over plots are left out here.")
    if trial.assumed_covariance.given or spatial[1:]:
        notes.append("# Only the largest term of the trial's covariance is fitted here.")
    nugget = any(
        term.model == "nugget" and term.variance for term in trial.assumed_covariance.terms
    )
    return _Terms(lines, fixed or ["1"], random, next(iter(spatial), None), nugget, notes)


def _stand_in(term: Term | None, known: tuple[str, ...]) -> list[str]:
    if term is None or term.model in ("ar1", "doubly_geometric", *known):
        return []
    return [f"# There is no {term.model} model here, so an autoregressive one stands in for it."]


def asreml(book: Book) -> str:
    terms, (down, across) = _terms(book), steps_of(book.trial.field)
    by_distance = {"exponential": "ieuc", "gaussian": "igau", "spherical": "sph"}
    lines = [*terms.preamble, *terms.notes, *_stand_in(terms.spatial, tuple(by_distance))]
    random = terms.random
    if book.trial.model.kinship:
        lines.append("# K: the relationship matrix, with the treatments as its dimnames.")
        random = ['vm(treatment, K, singG = "PSD")', *random[1:]]
    residual = "units"
    if terms.spatial and terms.spatial.model in by_distance:
        lines.append(f"d$x <- d$col * {across:g}; d$y <- d$row * {down:g}")
        residual = f"{by_distance[terms.spatial.model]}(x, y)"
    elif terms.spatial:
        lines += [
            "grid <- expand.grid(row = min(d$row):max(d$row), col = min(d$col):max(d$col))",
            "d <- merge(grid, d, all.x = TRUE)  # a separable model needs the whole grid",
            "d <- transform(d[order(d$row, d$col), ], rowf = factor(row), colf = factor(col))",
        ]
        field = book.trial.field
        axes = {"ar1(rowf)": field.rows, "ar1(colf)": field.cols}
        residual = ":".join(axis for axis, extent in axes.items() if extent > 1)
    if terms.spatial and terms.nugget:
        random = [*random, "units"]
    lines += ["library(asreml)", f"fit <- asreml(yield ~ {' + '.join(terms.fixed)},"]
    if random:
        lines.append(f"              random = ~ {' + '.join(random)},")
    lines += [
        f"              residual = ~ {residual},",
        '              na.action = na.method(x = "include", y = "include"), data = d)',
    ]
    return "\n".join(lines)


def nlme(book: Book) -> str:
    terms = _terms(book)
    by_distance = {"exponential": "corExp", "gaussian": "corGaus", "spherical": "corSpher"}
    lines = [*terms.preamble, "d <- droplevels(d[!is.na(d$yield), ])", *terms.notes]
    lines += _stand_in(terms.spatial, tuple(by_distance))
    fixed = terms.fixed
    if len(nuisance := [t for t in fixed if t in ("row", "col") or t.startswith(("b_", "c_"))]) > 1:
        lines += [
            f"W <- model.matrix(~ {' + '.join(nuisance)}, d)  # nlme refuses aliased columns",
            "d$W <- W[, with(qr(W), pivot[seq_len(rank)])[-1], drop = FALSE]",
        ]
        fixed = [*(term for term in fixed if term not in nuisance), "W"]
    arguments = [f"yield ~ {' + '.join(fixed)}", "data = d"]
    if terms.spatial:
        down, across, start = _metric(book, terms.spatial, terms.spatial.model in by_distance)
        lines.append(f"d$x <- d$col * {across:.6g}; d$y <- d$row * {down:.6g}")
        metric = "" if terms.spatial.model in by_distance else ', metric = "manhattan"'
        if metric:
            lines.append(
                "# This is AR1 x AR1, with the ratio of its two decay rates held as planned."
            )
        value = f"c({start:.6g}, 0.1), nugget = TRUE" if terms.nugget else f"{start:.6g}"
        function = by_distance.get(terms.spatial.model, "corExp")
        arguments.append(f"correlation = {function}({value}, form = ~ x + y{metric})")
    effects = [f"pdIdent(~ 0 + {name})" for name in terms.random]
    if book.trial.model.kinship:
        lines += [
            "# K: the relationship matrix, with the treatments as its dimnames.",
            "e <- eigen(K[levels(d$treatment), levels(d$treatment)], symmetric = TRUE)",
            "d$ZK <- (e$vectors %*% diag(sqrt(pmax(e$values, 0))))[as.integer(d$treatment), ]",
        ]
        effects[0] = "pdIdent(~ 0 + ZK)"
    if effects:
        lines.append("d$all <- factor(1)  # one group lets nlme cross its random effects")
        crossed = f"pdBlocked(list({', '.join(effects)}))" if effects[1:] else effects[0]
        arguments += [f"random = list(all = {crossed})", 'control = lmeControl(opt = "optim")']
    call = "lme" if effects else "gls"
    return "\n".join(
        [*lines, "library(nlme)", f"fit <- {call}(" + ",\n           ".join(arguments) + ")"]
    )


def _metric(book: Book, term: Term, by_distance: bool) -> tuple[float, float, float]:
    """The length of a step between rows and between columns, and the range to start from."""
    if by_distance:
        steps = steps_of(book.trial.field)
        return *steps, max(term.parameters["range"], 1.01 * min(steps))
    rates = [term.parameters.get(axis, 0.5) for axis in ("rows", "cols")]
    if term.model == "ar1":
        return -log(min(max(rates[0], 0.01), 0.99)), -log(min(max(rates[1], 0.01), 0.99)), 1
    return (rates[0], rates[1], 1) if term.model == "doubly_geometric" else (1, 1, 1)
