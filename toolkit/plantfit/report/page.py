"""report.html: one file that opens offline."""

import compileall
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2
from jinja2 import Environment, FileSystemLoader, ModuleLoader, StrictUndefined

from plantfit.cache import cached
from plantfit.posterior import Posterior
from plantfit.report import figures, wording
from plantfit.report.document import Document

_TEMPLATES = Path(__file__).parent / "templates"


def render(template: str, **values: Any) -> str:
    """Fill one of the templates. Every value is escaped."""
    return _environment().get_template(template).render(plotly_script=_plotly_script, **values)


def report_page(result: Document, posterior: Posterior | None, sha256: str = "") -> str:
    """Return the report of a fit or a validation. `sha256` is that of its result.json."""
    parameters, records, details = result.parameters, result.records, result.details
    drawn = posterior if result.method != "imm" else None  # candidates have no density
    return render(
        "report.html",
        result=result,
        is_fit=result.is_fit,
        sha256=sha256,
        inputs=[(each, figures.played(each)) for each in result.inputs],
        responses=[(c, figures.response(c, records[c.record].outputs[c.output].unit)) for c in result.curves],
        marginals=figures.marginals(drawn, parameters) if drawn else [],
        pairs=figures.pair_regions(drawn, parameters) if drawn else [],
        most_pairs=figures.MOST_PAIRS,
        tracks=figures.tracks(details["track"], parameters) if "track" in details else [],
        probabilities=figures.probability(details["probabilities"]) if "probabilities" in details else None,
        tests=[(test, figures.innovations(test)) for test in details.get("innovation_tests", [])],
    )


def _plotly_script() -> str:
    """Return plotly.js, from the installed package."""
    spec = find_spec("plotly")
    assert spec is not None and spec.origin is not None
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")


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
        findings=wording.findings,
        changes=wording.changes,
        changed=wording.changed,
        exact=wording.exact,
        handed_on=wording.handed_on,
        untested=wording.untested,
        not_judged=wording.not_judged,
        dates=wording.dates,
        procedure=wording.procedure,
        narrowed=wording.narrowed,
    )
    environment.tests["accused"] = wording.is_accused
    return _precompiled(environment)


def _precompiled(environment: Environment) -> Environment:
    """Keep the templates in the cache as Python: compiling them takes longer than drawing every figure."""

    def build(folder: Path) -> None:
        environment.compile_templates(folder, zip=None, ignore_errors=False)
        compileall.compile_dir(folder, quiet=1)  # now, so that the cache's seal covers the bytecode too

    sources = [Path(__file__), *sorted(_TEMPLATES.iterdir())]
    key = [
        f"{jinja2.__version__} {sys.version}".encode(),
        *(path.name.encode() + path.read_bytes() for path in sources),
    ]
    return environment.overlay(loader=ModuleLoader(cached("templates", key, build)))
