"""The keys of a study file, with their types, ranges and defaults."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from mcstudy.engine.program import FILTERS
from mcstudy.errors import suggest
from mcstudy.signals.records import RECORDS
from mcstudy.signals.signal import UNIT_FACTORS, known_units


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _listed(value: Any) -> Any:
    return [part.strip() for part in value.split(",")] if isinstance(value, str) else value


def _equation(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) else value


Whole = Annotated[int, BeforeValidator(_whole)]
Count = Annotated[Whole, Field(ge=1)]
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Names = Annotated[list[str], BeforeValidator(_listed), Field(min_length=1)]
Equations = dict[str, Annotated[str, BeforeValidator(_equation)]]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True, defer_build=True)

    def _given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]

    def _at_most_one(self, *keys: str) -> None:
        if len(given := self._given(*keys)) > 1:
            raise ValueError(f"give only one of {' and '.join(given)}")

    def _exactly_one(self, *keys: str) -> None:
        self._at_most_one(*keys)
        if not self._given(*keys):
            raise ValueError(f"give one of {', '.join(keys)}")


class ModelSection(Section):
    # Other keys are the options of a built-in model or of a model file's function.
    model_config = ConfigDict(extra="allow")

    name: str | None = None
    file: str | None = None
    ode: Equations | None = None
    outputs: Equations | None = None
    identifiable: Equations | None = None
    # Model checks these tables' own keys, since it gets them from Python too.
    constraints: dict[str, Any] | None = None
    events: dict[str, Any] | None = None
    loops: dict[str, Any] | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.name is None and self.file is None:
            for key in self.model_extra or {}:
                raise ValueError(f"unknown key {key!r}{suggest(key, type(self).model_fields)}")
        self._exactly_one("name", "file", "ode")
        return self


class Guess(Section):
    mean: float
    std: NotNegative
    min: float | None = None
    max: float | None = None
    drift: NotNegative = 0.0

    @field_validator("min", "max", mode="before")
    @classmethod
    def _infinite_is_none(cls, bound: Any, info: Any) -> Any:
        return None if bound == (-math.inf if info.field_name == "min" else math.inf) else bound


class Channel(Section):
    file: str | None = None
    column: str | int | None = None
    time: str | int | None = None
    dt: Positive | None = None
    units: str | None = None
    std: NotNegative | None = None

    @field_validator("units")
    @classmethod
    def _known_units(cls, units: str) -> str:
        if (known := known_units(units)) is None:
            raise ValueError(
                f"cannot convert {units!r}{suggest(units, UNIT_FACTORS)}; leave it out for any other units"
            )
        return known

    @model_validator(mode="after")
    def _file_keys(self) -> Self:
        self._at_most_one("time", "dt")
        if self.file is None and (given := self._given("column", "time", "dt", "units")):
            raise ValueError(f"{given[0]} describes a file, but no file is given")
        return self


class Sine(Section):
    amplitude: float
    frequency: NotNegative
    phase: float = 0.0


class Input(Channel):
    record: str | None = None
    sines: Annotated[list[Sine], Field(min_length=1)] | None = None
    scale: float | None = None
    peak: NotNegative | None = None

    @field_validator("record")
    @classmethod
    def _bundled(cls, record: str) -> str:
        if record not in RECORDS:
            raise ValueError(f"there is no record {record!r}{suggest(record, RECORDS)}")
        return record

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self._exactly_one("record", "file", "sines")
        self._at_most_one("scale", "peak")
        return self


class Noise(Section):
    input: NotNegative = 0.0
    output: NotNegative = 0.0
    assumed_input: NotNegative | None = None
    assumed_output: NotNegative | None = None
    highpass: Positive | None = None


class Time(Section):
    dt: Positive | None = None
    duration: NotNegative | None = None
    substeps: Annotated[Count, Field(le=10_000)] = 1


class FilterSection(Section):
    alpha: Positive = 0.5
    beta: float = 2.0
    kappa: float = 0.0
    precision: Literal["float64"] = "float64"
    passes: Annotated[Count, Field(le=100)] = 1
    covariance: Literal["reset", "carry"] = "reset"
    tolerance: NotNegative = 0.0


class History(Section):
    realizations: Any = 1
    every: Count | None = None

    @field_validator("realizations")
    @classmethod
    def _count_or_list(cls, chosen: Any) -> Any:
        if type(chosen) is int and chosen >= 1:
            return chosen
        if isinstance(chosen, list) and chosen and all(type(each) is int and each >= 0 for each in chosen):
            return sorted(set(chosen))
        raise ValueError(f"should be a count, or a list of realizations counted from 0, not {chosen!r:.60}")

    @property
    def chosen(self) -> Sequence[int]:
        return range(self.realizations) if isinstance(self.realizations, int) else list(self.realizations)


class Score(Section):
    parameters: Names | None = None
    threshold: Positive = 0.2


class Spec(Section):
    """A study at one cell of its sweep."""

    title: str | None = None
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0
    realizations: Count = 1
    filters: Names
    model: ModelSection
    truth: dict[str, float] = {}
    guess: dict[str, Guess] = {}
    inputs: dict[str, Input] = {}
    outputs: dict[str, Channel] = {}
    noise: Noise = Field(default_factory=Noise)
    time: Time = Field(default_factory=Time)
    filter: FilterSection = Field(default_factory=FilterSection)
    history: History | None = None
    score: Score = Field(default_factory=Score)

    @field_validator("filters")
    @classmethod
    def _known_filters(cls, filters: list[str]) -> list[str]:
        for name in filters:
            if name not in FILTERS:
                raise ValueError(f"there is no filter {name!r}{suggest(name, FILTERS)}")
            if filters.count(name) > 1:
                raise ValueError(f"{name!r} is listed twice")
        return filters

    @property
    def measured(self) -> bool:
        """Whether the outputs come from files instead of a simulation."""
        return any(output.file is not None for output in self.outputs.values())


class Range(Section):
    start: float = Field(alias="from")
    to: float
    count: Annotated[Count, Field(le=1_000_000)]
    log: bool = False

    @model_validator(mode="after")
    def _one_sign(self) -> Self:
        if self.log and (self.start == 0 or self.to == 0 or (self.start > 0) != (self.to > 0)):
            raise ValueError("a log range cannot reach or cross 0")
        return self
