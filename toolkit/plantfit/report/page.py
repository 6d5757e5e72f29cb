"""report.html: one file that opens offline."""

from pathlib import Path
from typing import Any

import jinja2
from jinja2 import Environment, FileSystemLoader, ModuleLoader, StrictUndefined

from plantfit.cache import cached
from plantfit.posterior import Posterior
from plantfit.report import wording
from plantfit.report.document import Document
from plantfit.report.figures import MOST_PAIRS, marginal_figures, pair_figures, response_figure
from plantfit.report.filter_figures import innovation_figure, probability_figure, track_figures
from plantfit.report.plots import plotly_script

_TEMPLATES = Path(__file__).parent / "templates"


def render(template: str, **values: Any) -> str:
    """Fill one of the templates. Every value is escaped."""
    return _environment().get_template(template).render(plotly_script=plotly_script, **values)


def report_page(result: Document, posterior: Posterior | None) -> str:
    """Return the report of a fit or a validation."""
    parameters, records, details = result.parameters, result.records, result.details
    drawn = posterior if result.method != "imm" else None  # candidates have no density
    return render(
        "report.html",
        result=result,
        is_fit=result.is_fit,
        responses=[(c, response_figure(c, records[c.record].outputs[c.output].unit)) for c in result.curves],
        marginals=marginal_figures(drawn, parameters) if drawn else [],
        pairs=pair_figures(drawn, parameters) if drawn else [],
        most_pairs=MOST_PAIRS,
        tracks=track_figures(details["track"], parameters) if "track" in details else [],
        probabilities=probability_figure(details["probabilities"]) if "probabilities" in details else None,
        tests=[(test, innovation_figure(test)) for test in details.get("innovation_tests", [])],
    )


def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters.update(
        number=wording.number,
        estimate=wording.estimate,
        interval=wording.interval,
        percent=wording.percent,
        in_words=wording.VERDICTS.get,
    )
    return _precompiled(environment)


def _precompiled(environment: Environment) -> Environment:
    """Keep the templates in the cache as Python: compiling them takes longer than drawing every figure."""

    def build(folder: Path) -> None:
        environment.compile_templates(folder, zip=None, ignore_errors=False)

    sources = [Path(__file__), *sorted(_TEMPLATES.iterdir())]
    key = [jinja2.__version__.encode(), *(path.name.encode() + path.read_bytes() for path in sources)]
    return environment.overlay(loader=ModuleLoader(cached("templates", key, build)))
