"""One self-contained page about a plan."""

from collections import defaultdict
from typing import Any

import numpy as np

from designopt._planning.evaluation import score_site
from designopt._planning.results import Evaluation, Result
from designopt._studies.robustness import robustness
from designopt._views.book import Book
from designopt._views.colouring import OUTLINES, Colouring, edges, side_name
from designopt._views.pages import page
from designopt._views.r_code.asreml import asreml
from designopt._views.r_code.nlme import nlme
from designopt._views.result_wording import ANALYSIS, summary
from designopt._views.trial_wording import describe_trial

_CHART = 560, 170  # the plotting area of the search's progress, in pixels


def as_html(book: Book) -> bytes:
    evaluation = book.evaluation or score_site(book)
    colouring = Colouring.of(book)
    return page(
        "report.html",
        title=book.title,
        made_by=book.plan.made_by,
        trial=list(describe_trial(book.trial)),
        sections=summary(evaluation),
        analysis_title=ANALYSIS,
        rows=_rows(book, colouring),
        changes=book.plan.changes,
        letters=min(16, max(4, *(len(plot.label) for plot in book.numbered))),
        outlines=OUTLINES,
        outlined=book.outlined,
        key=colouring.key,
        criterion=book.trial.criterion.name,
        robustness=robustness(book.trial, book.layout, evaluation),
        progress=_progress(evaluation),
        asreml=asreml(book),
        nlme=nlme(book, evaluation.strata),
    )


def _rows(book: Book, colouring: Colouring) -> list[tuple[int, list[dict[str, Any] | None]]]:
    marks: dict[tuple[int, int], list[str]] = defaultdict(list)
    for row, col, side, level in edges(book):
        marks[row, col].append(f"{side_name(side, book.trial.numbering.row_one)}{level}")
    entries: dict[str, int] = {}
    cells = {
        (p.row, p.col): {
            "plot": p,
            "fill": colouring.fill(p),
            "classes": " ".join([p.role, *marks[p.row, p.col]]),
            "entry": entries.setdefault(p.label, len(entries))
            if p.role in ("test", "control")
            else None,
        }
        for p in book.plan
    }
    return [(row, [cells.get((row, col)) for col in book.cols]) for row in book.rows_downwards]


def _progress(evaluation: Evaluation) -> dict[str, Any] | None:
    if not isinstance(evaluation, Result) or len(evaluation.history) < 2:
        return None
    seconds, values = np.array(evaluation.history).T
    above = (values - values[-1]) / (abs(values[-1]) or 1)
    end, top = max(evaluation.seconds, seconds[-1]), max(above[0], 1e-9)
    x, y = np.r_[seconds, end] / end * _CHART[0], (1 - above / top) * _CHART[1]
    steps = "".join(f"V{y[k]:.1f}H{x[k + 1]:.1f}" for k in range(len(y)))
    return {"path": f"M{x[0]:.1f} 0{steps}", "seconds": end, "top": 100 * top, "size": _CHART}
