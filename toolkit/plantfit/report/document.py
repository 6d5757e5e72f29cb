"""What result.json holds. The fields' names are the stored keys, and their descriptions the schema's."""

from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, NonNegativeInt, model_validator

from plantfit.posterior.identifiability import Identifiability
from plantfit.stored import Migration
from plantfit.tables import Entry
from plantfit.validation import Validation, Verdict

FORMAT = 1
MIGRATIONS: dict[int, Migration] = {}
DIAGNOSE = "diagnose"  # what stands for the method in a diagnosis

Source = Literal["model", "case"]
Span = Annotated[list[float], Field(min_length=2, max_length=2)]
Sha256 = Annotated[str, Field(json_schema_extra={"pattern": "^[0-9a-f]{64}$"})]


class Estimated(Entry):
    estimate: float | None = Field(description="The peak of the heaviest mode.")
    interval95: Span | None = Field(description="The shortest interval that holds 95 %.")


class Parameter(Estimated):
    mean: float | None
    sd: float | None
    identifiability: Identifiability | None
    explanation: str | None
    start: float | None = Field(description="The vendor's value.")
    unit: str
    description: str
    prior: dict[str, Any] = Field(description="The parameter's table in the case, without its start.")
    caveats: list[str] = Field([], description="Why the value may be wrong although its interval is narrow.")


class Flaw(Estimated):
    """A flaw of the recording that the case does not declare."""

    key: str = Field(description="The place in the case that would declare it, or `start` if not at rest.")
    sentence: str


class Varying(Entry):
    name: str
    records: list[Estimated] = Field(description="In the order of records. Null for one that is not fitted.")


class Mode(Entry):
    weight: float = Field(ge=0, le=1)
    parameters: dict[str, float]


class Suspect(Entry):
    name: str
    probability: float = Field(ge=0, le=1, description="Of being wrong by enough to matter.")
    status: Literal["wrong", "right", "untested"]
    start: float = Field(description="The vendor's value.")
    estimate: float = Field(description="The vendor's value, unless that is wrong.")
    interval95: Span
    alternatives: list[str] = Field(description="What could be wrong in its place, or it in theirs.")
    unit: str
    description: str


class StagedTest(Entry):
    name: str
    time: float = Field(description="When the step comes or the breaker opens, in seconds.")
    steps: dict[str, float] = Field(description="By how much each input is stepped.")
    duration: float
    rate: float = Field(description="Samples a second.")
    noise: dict[str, float] = Field(description="The outputs to record, each with the noise that is assumed.")
    narrows: dict[str, float] = Field(description="How many times narrower each suspect's interval would be.")


class Output(Entry):
    rmse: float | None
    rmse_start: float | None
    unit: str
    samples: NonNegativeInt
    validation: Validation | None
    validation_start: Validation
    judged: bool = Field(True, description="Whether it is part of the verdict.")


class Record(Entry):
    file: str
    sha256: Sha256
    other_files: dict[str, Sha256]
    start: str | None = Field(
        None, description="The date and time of its first sample, if the file has them."
    )
    use: Literal["fit", "check"]
    window: Span
    quiet_until: float | None = Field(description="Where the pre-disturbance interval ends, in seconds.")
    values: dict[str, float] = Field(description="From the record's values and initial.")
    estimated: dict[str, Estimated] = Field({}, description="Its own unknowns, by their place in the case.")
    flaws: list[Flaw] = Field([], description="Those that were found. Each sentence is among the warnings.")
    excluded: list[Span] = Field([], description="The times that are neither fitted nor judged.")
    notes: list[str]
    outputs: dict[str, Output]


class Constraint(Entry):
    text: str
    source: Source
    kept: bool = Field(description="By the fitted values, or in a validation by the vendor's.")
    binding: bool = Field(description="Whether the estimate sits at it.")


class Change(Entry):
    """Of a value, or of the component in a slot."""

    name: str
    old: float | str | None = Field(description="Null where there was none.")
    new: float | str | None = Field(description="Null for an entry that is taken out.")


class Filed(Entry):
    file: str = Field(description="Its name, in the folder of this result.")
    verdict: Verdict = Field(description="For the file as it is read back, and not for the fit.")
    accepted: bool = Field(
        description="Whether it passes, and no diagnosis has left the records unexplained."
    )
    changes: list[Change]
    rmse: list[dict[str, float | None]] = Field(
        description="By record and output. Empty if it cannot be run."
    )
    sha256: Sha256


class FixedValue(Entry):
    name: str
    value: float | str
    unit: str
    description: str
    origin: Literal["case", "dyr", "model"] = Field(
        description="A value of the power flow counts as the case's."
    )


class PlayedInput(Entry):
    record: NonNegativeInt = Field(description="Its place in records, from 0.")
    input: str
    unit: str
    source: str = Field(description="How the case gives it.")
    time: list[float] = Field(description="In seconds. Only the samples that are drawn.")
    values: list[float]


class SourceFile(Entry):
    kind: Literal["dyr", "raw", "fmu", "modelica"]
    name: str
    sha256: Sha256
    version: str | None = Field(None, description="That which a Modelica library states.")


class GridUnit(Entry):
    bus: str
    id: str | None
    ignored: list[str] = Field(description="The models that the case leaves out.")


class Provenance(Entry):
    name: str
    slots: dict[str, str]
    compiler: Literal["embedded", "openmodelica"] | None
    compiler_reason: str
    generation_tool: str
    fmi_version: str
    sha256: Sha256
    files: list[SourceFile] = Field([], description="What the model was made from.")
    unit: GridUnit | None = Field(None, description="Its place in the .dyr file.")


class StoredCurves(Entry):
    record: NonNegativeInt = Field(description="Its place in records, from 0.")
    output: str
    time: list[float] = Field(description="In seconds. Of a long record, only the samples that are drawn.")
    measured: list[float]
    start: list[float | None] = Field(description="The response with the vendor's values.")
    fitted: list[float | None] | None
    band: list[float | None] | None = Field(description="Half the width of the 95 % predictive band.")


class Document(Entry):
    """The outcome of a fit, a diagnosis or a validation. A figure that the method cannot give is null."""

    model_config = ConfigDict(title="plantfit result.json")

    format: int = Field(json_schema_extra={"const": FORMAT})
    method: str | None = Field(description="Null for a validation.")
    verdict: Verdict | None = Field(description="For the fitted values.")
    verdict_start: Verdict = Field(description="For the vendor's values.")
    warnings: list[str]
    parameters: dict[str, Parameter]
    fixed: dict[str, float]
    modes: list[Mode]
    log_evidence: float | None
    simulations: NonNegativeInt
    failures: NonNegativeInt
    failure_reasons: list[str]
    records: list[Record]
    limits: dict[str, Any] = Field(description="The [validation] table, with its defaults.")
    model: Provenance
    seed: NonNegativeInt
    versions: dict[str, str]
    details: dict[str, Any] = Field(description="The method's own findings.")
    posterior: dict[str, Any] | None = Field(description="What plantfit.load makes the posterior from.")
    curves: list[StoredCurves] = Field([], description="One entry for each output of each record.")
    varies: list[Varying] = Field([], description="The values on which the records disagree.")
    suspects: list[Suspect] = Field(
        [], description="From a diagnosis: every value, the likeliest wrong first."
    )
    explained: bool | None = Field(
        None, description="From a diagnosis: whether its values explain the records."
    )
    explanations: list[Mode] = Field(
        [], description="From a diagnosis: sets of changes that fit about alike."
    )
    tests: list[StagedTest] = Field([], description="From a diagnosis: staged tests that would settle more.")
    constraints: list[Constraint] = Field(
        [], description="The case's, and the model's that bear on the result."
    )
    untested: list[str] = Field([], description="The slots and values about which the verdict says nothing.")
    filed: Filed | None = Field(None, description="The corrected model, from a fit or a diagnosis.")
    report: dict[str, str] = Field({}, description="The [report] table.")
    fixed_values: list[FixedValue] = Field([], description="All that were not estimated, defaults too.")
    inputs: list[PlayedInput] = Field([], description="One entry for each input of each record.")

    @property
    def is_fit(self) -> bool:
        return self.verdict is not None

    @model_validator(mode="after")
    def _check_curves(self) -> Self:
        for index, each in enumerate(self.curves):
            if each.record >= len(self.records) or each.output not in self.records[each.record].outputs:
                raise ValueError(f"curves[{index}] belongs to no output in records")
            columns = each.measured, each.start, each.fitted, each.band
            if any(column is not None and len(column) != len(each.time) for column in columns):
                raise ValueError(f"curves[{index}] needs one value for each time")
        if strays := [index for index, each in enumerate(self.inputs) if each.record >= len(self.records)]:
            raise ValueError(f"inputs[{strays[0]}] belongs to no record")
        return self
