"""The report: one HTML page that needs no other file and runs no script."""

import base64
from collections.abc import Callable
from importlib import resources

import jinja2

from sweep.report.figures.gallery import cohort_figures, pooling_figures, subject_figures
from sweep.report.prose import method_paragraph, verdict
from sweep.report.tables import model_name
from sweep.results.evaluation import SweepResults
from sweep.runtime.wording import first_few
from sweep.search.picks import BEST, COMPARATOR, SINGLE_PICKS
from sweep.search.results import SubjectResult

_SUBJECT_FIGURES = (
    *(f"filters_{pick}" for pick in SINGLE_PICKS),
    "electrodes",
    "front",
    "confusion",
)
_MOST_ILLUSTRATED = 40
"""Beyond this many subjects their figures would make the page too large to open."""


def report_page(
    review: SweepResults, result_of: Callable[[str], SubjectResult], version: str
) -> str:
    done = [subject for subject in review.subjects if subject.status == "ok"]
    done.sort(key=lambda subject: -subject.accuracy(BEST))
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {
        "percent": lambda share: f"{100 * share:.1f}",
        "points": lambda share: f"{100 * share:+.1f}",
        "figure": lambda value, form: "–" if value is None else format(value, form),
        "png": lambda content: "data:image/png;base64," + base64.b64encode(content).decode(),
        "first_few": first_few,
        "model_name": model_name,
    }
    template = resources.files("sweep.report").joinpath("page.html.jinja").read_text("utf-8")
    return environment.from_string(template).render(
        review=review,
        picks=review.picks,
        best=BEST,
        comparator=COMPARATOR,
        done=done,
        verdict=verdict(review),
        figures=cohort_figures(review),
        pooling_figures=pooling_figures(review),
        illustrations={
            subject.name: subject_figures(result_of(subject.name), subject, _SUBJECT_FIGURES)
            for subject in done[:_MOST_ILLUSTRATED]
        },
        method=method_paragraph(review, result_of(done[0].name), version) if done else None,
    )
