"""The report: one HTML page that needs no other file and runs no script."""

import base64
from collections.abc import Callable
from importlib import resources

import jinja2

from sweep.report.figures import gallery
from sweep.report.prose import method_paragraph, verdict
from sweep.report.tables import model_name
from sweep.results.evaluation import SweepResults
from sweep.runtime.wording import first_few
from sweep.search.picks import BEST, COMPARATOR
from sweep.search.results import SubjectResult

_SUBJECT_FIGURES = (*gallery.FILTER_FIGURES, "electrodes", "front", "confusion")
_MOST_ILLUSTRATED = 40
"""How many subjects get figures in the report. More would make the page too large to open."""


def report_page(
    results: SweepResults, result_of: Callable[[str], SubjectResult], version: str
) -> str:
    """Return the report's HTML. ``result_of`` reads a subject's studies by name, for the figures,
    and ``version`` is the release that ran the sweep."""
    done = sorted(results.finished, key=lambda subject: -subject.accuracy(BEST))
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
        results=results,
        picks=results.picks,
        best=BEST,
        comparator=COMPARATOR,
        done=done,
        verdict=verdict(results),
        figures=gallery.cohort_figures(results),
        pooling_figures=gallery.pooling_figures(results),
        illustrations={
            s.name: gallery.subject_figures(result_of(s.name), s, _SUBJECT_FIGURES)
            for s in done[:_MOST_ILLUSTRATED]
        },
        method=method_paragraph(results, result_of(done[0].name), version) if done else None,
    )
