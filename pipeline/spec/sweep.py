"""The keys of a sweep file. The docstrings here are also the help texts of the JSON Schema."""

import datetime
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, StrictBool, Tag, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from wpgnn.core.records import Record

from ..logs.keys import MeasuredRecord
from ..sections import Count, InitialState, Number, Section
from .prior import PriorSection

MAX_SAMPLES = 10_000_000
MAX_SEEDS = 10_000
MAX_FITS = 1_000_000


class SimulatedRecord(Section):
    """An experiment on the `system`."""

    signals: dict[str, str | float] = Field(default_factory=dict)
    """An expression for each input. It may use k, t, dt, normal() and uniform()."""
    samples: Annotated[Count, Field(ge=2, le=MAX_SAMPLES)]
    """The record's length."""
    snr_db: Annotated[Number, Field(ge=-100, le=1000)] | None = None
    """White output noise this far below each output's standard deviation. Default: none."""
    warmup: Annotated[Count, Field(ge=0)] | None = None
    """The first n outputs may be used to estimate the initial state, and are not scored."""
    name: str | None = None
    """What the record is called in results."""
    initial_state: InitialState = Field(default_factory=dict)
    """Where the plant starts. A number is known to the model too; `{guess: number}` is hidden from it."""
    parameters: dict[str, Any] = Field(default_factory=dict)
    """The plant's parameters in this record, known or hidden likewise."""


class Tail(Section):
    """Validation on the end of each training record, which is then left out of training."""

    tail: Annotated[Number, Field(gt=0)]
    """A share of the record (below 1) or a number of samples."""


class Generated(Section):
    """A generated surrogate input."""

    range: dict[str, tuple[Number, Number]] = Field(default_factory=dict)
    """[low, high] for each input. Default: the training range, widened by half on each side but not across zero."""
    samples: Count | None = None
    """Default: the longest training record's length, within 1,000 to 5,000."""


def _kind(value: Any, otherwise: str) -> str | None:
    if not isinstance(value, dict):
        return "[memory]" if hasattr(value, "columns") or isinstance(value, Record) else None
    marks = {"file": "[measured]", "columns": "[measured]", "tail": "[tail]", "signals": "[simulated]"}
    return next((kind for key, kind in marks.items() if key in value), otherwise)


def _choice(generated: bool) -> Discriminator:
    def kind(value: Any) -> str | None:
        if generated:
            return _kind(value, "[generated]")
        return _kind(value, "[simulated]" if isinstance(value, dict) and "samples" in value else "[measured]")

    return Discriminator(
        kind, custom_error_type="record", custom_error_message="expected a record, such as {file: log.csv}"
    )


def _listed(kind: Any) -> Any:
    """One or several."""
    wrap = BeforeValidator(lambda v: v if isinstance(v, list) else [v], json_schema_input_type=kind | list[kind])
    return Annotated[list[kind], Field(min_length=1), wrap]


_Record = (
    Annotated[MeasuredRecord, Tag("[measured]")]
    | Annotated[SimulatedRecord, Tag("[simulated]")]
    | Annotated[SkipJsonSchema[Any], Tag("[memory]")]
)
Records: Any = _listed(Annotated[_Record, _choice(False)])
ValidationRecords: Any = _listed(Annotated[_Record | Annotated[Tail, Tag("[tail]")], _choice(False)])
SurrogateRecords: Any = _listed(Annotated[_Record | Annotated[Generated, Tag("[generated]")], _choice(True)])


class DataSection(Section):
    """The records. Each key takes one record or a list."""

    train: Records
    """What the models are fitted to."""
    validation: ValidationRecords
    """What every choice is made on. `{tail: 0.25}` holds out the end of each training record."""
    test: Records | None = None
    """Reported, and never used for a choice."""
    final: Records | None = None
    """Each method's chosen configuration is trained again on these, for all seeds."""
    root: str = "."
    """The folder of the files, relative to the sweep file."""
    seed: Annotated[Count, Field(ge=0)] = 0
    """The seed of simulated noise and signals, and of a generated surrogate input."""


class Pruning(Section):
    """Stop a trial early if Wilcoxon's test finds it worse than the best earlier one."""

    after: Annotated[Count, Field(ge=2, le=MAX_SEEDS)] = 4
    """The number of seeds that are compared."""
    p: Annotated[Number, Field(gt=0, lt=1)] = 0.1
    """The test's threshold."""

    @model_validator(mode="after")
    def _can_prune(self) -> "Pruning":
        if 0.5**self.after >= self.p:
            raise ValueError(f"{self.after} seeds give a p of {0.5**self.after:g} at best; raise after or p")
        return self


class Search(Section):
    """How settings are chosen."""

    sampler: Literal["grid", "tpe", "gp", "random"] | None = None
    """Default: `grid` for a label whose searched settings all have a list of values, and `tpe` for the others."""
    trials: Annotated[Count, Field(ge=1, le=MAX_FITS)] = 20
    """The total for each label. A grid ignores it. With `structure: auto`, it is 4 for each searched setting."""
    seed: Annotated[Count, Field(ge=0)] = 0
    """The sampler's seed."""
    parallel: Annotated[Count, Field(ge=1)] = 4
    """How many of a label's trials may be under way when the next is proposed. Raise it on a large cluster."""
    prune: Annotated[
        Pruning | None,
        BeforeValidator(
            lambda v: {} if v is True else None if v is False else v, json_schema_input_type=bool | Pruning
        ),
    ] = None
    """`true`, or `{after, p}`, to stop hopeless trials after a few seeds."""
    structure: Literal["auto", "fixed"] = "fixed"
    """With `auto`, the search also chooses the extra states, what is corrected, the size and the activation."""
    terms: Annotated[
        Literal["auto", "off"] | None,
        BeforeValidator(
            lambda v: "off" if v is False else v, json_schema_input_type=Literal["auto", "off", False] | None
        ),
    ] = None
    """With `auto`, the terms that the equations lack are added first. Default: `auto` with `structure: auto`."""
    race: StrictBool | None = None
    """Give a trial more seeds only while it can still win. Default: on with `structure: auto` and no `prune`."""

    @model_validator(mode="after")
    def _one_way_to_save_seeds(self) -> "Search":
        if self.race and self.prune:
            raise ValueError("race and prune both decide which trials get all their seeds; choose one")
        return self


class Sweep(Section):
    """A wpgnn sweep."""

    name: str
    """The sweep's folder under --out, and its experiment in MLflow."""
    prior: PriorSection
    """The physics."""
    system: PriorSection | None = None
    """The true plant of a simulation study: the keys of `prior` that differ."""
    data: DataSection
    regularization: SurrogateRecords | None = None
    """The surrogate input: a record with inputs only, or `{range, samples}` for a generated one (the default)."""
    network: dict[str, Any] = Field(default_factory=dict)
    """The completion networks, for all methods."""
    training: dict[str, Any] = Field(default_factory=dict)
    """How the cost is minimised, for all methods."""
    scaling: Literal["auto", "none"] = "auto"
    """Whether costs and σ are in standardised units or in the signals' own."""
    horizon: Annotated[Count, Field(ge=1, le=MAX_SAMPLES)] | None = None
    """Train and score for predicting this many samples ahead, as closed-loop logs need. Default: a free run."""
    methods: Annotated[dict[str, dict[str, Any] | None], Field(min_length=1)] | None = None
    """`label: settings`. Default: all three methods, with default search spaces."""
    search: Search = Search()
    seeds: Annotated[Count, Field(ge=1, le=MAX_SEEDS)] = 5
    """The number of Monte Carlo seeds."""
    time_limit: Annotated[Number, Field(gt=0, le=1e7)] | None = None
    """Seconds after which a fit is stopped, and counts against its trial. Default: none."""

    @field_validator("name", mode="before")
    @classmethod
    def _a_folder_name(cls, name: Any) -> Any:
        name = str(name) if isinstance(name, int | float | datetime.date) else name
        if isinstance(name, str):
            if not name or name != name.strip(" .") or len(name.encode()) > 120:
                raise ValueError("a name has 1 to 120 bytes, with no space or dot at either end")
            if not name.isprintable() or "/" in name or "\\" in name:
                raise ValueError("the name becomes a folder, so it cannot hold slashes or control characters")
            if name.casefold().startswith(("mlflow.db", "mlartifacts")):
                raise ValueError("MLflow's files in the output folder have this name")
        return name
