"""A case that runs with the components and values of an earlier result."""

from plantfit.case import Case, Compiler
from plantfit.case_file import CaseSource, case_name, read_case
from plantfit.report.document import Document
from plantfit.study.job import Job, job_of

_DISPATCH = ("P0", "Q0")  # which a case's own power flow gives


def job_with(source: CaseSource, result: Document, compiler: Compiler | None) -> tuple[Job, list[str]]:
    """Return the job, and warnings. Estimates overrule the case, and the case the result's fixed values."""
    case = read_case(source)
    judged = {name: p.estimate if result.is_fit else p.start for name, p in result.parameters.items()}
    found = {name: value for name, value in judged.items() if value is not None}
    has_flow = bool(case.model.dyr and case.model.dyr.raw)
    fixed = {name: x for name, x in result.fixed.items() if not (has_flow and name in _DISPATCH)}
    warnings = [
        f"The case keeps {name} at {value:g}, where the result has {fixed[name]:g}."
        for name, value in case.fixed.items()
        if fixed.get(name, value) != value
    ]
    texts = {x.name: x.value for x in result.fixed_values if isinstance(x.value, str) and x.origin == "case"}
    parameters = texts | case.parameters | fixed | case.fixed | found
    case = _with_slots(case, result).model_copy(update={"parameters": parameters})
    return job_of(f"{case_name(source)}, with the result's values", case, compiler), warnings


def _with_slots(case: Case, result: Document) -> Case:
    if case.model.fmu or case.model.name not in (None, result.model.name):
        return case
    model = case.model.model_copy(update={"slots": case.model.slots | result.model.slots})
    return case.model_copy(update={"model": model})
