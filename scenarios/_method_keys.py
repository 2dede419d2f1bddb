"""The keys of each method of inference, and of what phones assume."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from .section import Section, Share

Auto = Literal["auto"]
Window = Annotated[int, Field(ge=1, le=120)]
Rounds = Annotated[int, Field(ge=1, le=1000)]
Table = Annotated[list[Share], Field(min_length=1, max_length=160)]


class AssumedSection(Section):
    transmission_factor: float = Field(default=1.0, gt=0, le=1000)
    """Phones take contacts to transmit this many times as readily as they do."""
    onset_shift_days: int = Field(default=0, ge=-30, le=30)
    """Phones expect reports of symptoms this many days later than they come."""
    unrelated_symptoms: Annotated[float, Field(ge=1e-30, le=1)] | Auto = "auto"
    """Daily chance of symptoms from another cause. `auto`: the true one, and at least 1e-6. Protocol
    version 1 always assumes 1e-6."""
    false_negative_rate: Share | Auto = "auto"
    """`auto`: the true one."""
    false_positive_rate: Share | Auto = "auto"
    """`auto`: the true one."""
    infectiousness: Table | Auto = "auto"
    """What multiplies a contact's strength, by days since infection; the last entry goes on. `auto`: the
    world's, which `riskmesh rules` prints."""
    survival: Table | Auto = "auto"
    """Likewise, the chance of being still infectious. It starts at 1 and never rises."""
    onset: Table | Auto = "auto"
    """Likewise, the chance of reporting symptoms on that day, and 0 after the last entry."""

    @field_validator("survival")
    @classmethod
    def _check_survival(cls, table: list[float] | str) -> list[float] | str:
        if isinstance(table, list) and (table[0] != 1 or table != sorted(table, reverse=True)):
            raise ValueError("it must start at 1 and never rise")
        return table

    @field_validator("onset")
    @classmethod
    def _check_onset(cls, table: list[float] | str) -> list[float] | str:
        if isinstance(table, list) and (table[0] or sum(table) > 1 + 1e-9):
            raise ValueError("it must start at 0 and sum to at most 1")
        return table


class TracingSection(Section):
    tau: Window = 5
    """Contacts and positives of the last tau days count, and of `policy.result_delay` days more, so that a
    late result is traced from the day of its test."""


class ExposureSection(Section):
    window: Window = 14
    """Days of contacts kept."""
    days_before: int = Field(default=7, ge=0, le=60)
    """Contacts count from this many days before the positive's report of symptoms."""
    weights: Table | Auto = "auto"
    """The weight of each day from that first one; later days have none. `auto`: the assumed infectiousness
    around a report."""
    onset_after_test: int = Field(default=0, ge=-60, le=60)
    """A positive who has reported no symptoms is weighted as if they came this many days after the test."""
    recency: Share = 1.0
    """An exposure fades by this factor a day, and as the assumed infection would end."""
    negative_clears: Share | Auto = "auto"
    """The share of earlier exposure that an own negative test takes away. `auto`: the assumed sensitivity."""
    score: Literal["spread", "infectious"] = "spread"
    """As `bp.score`."""

    @model_validator(mode="after")
    def _check_days(self) -> Self:
        if self.onset_after_test > self.days_before:
            raise ValueError("onset_after_test must not be more than days_before")
        return self


class MeanFieldSection(Section):
    messages: Literal["full", "lean"] = "full"
    """`full` is the paper's exchange; `lean` sends one byte a number, and only on change."""
    window: Window = 15
    """Days replayed (the paper's t_MF)."""
    tau: int = Field(default=5, ge=0, le=120)
    """A positive is taken to have been infectious for this many days before the test."""
    rounds: Rounds = 5
    """`lean`: rounds a day. `full` has one for each day of the window."""
    threshold: float = Field(default=1e-3, gt=0, le=1)
    """`lean`: the change in a contact's risk that is worth a message."""
    transmission: Annotated[float, Field(ge=0, le=1)] | Auto = "auto"
    """Multiplies a contact's strength. `auto`: 1 for `markov`, the paper's 0.02 in a town."""
    recovery: Share | Auto = "auto"
    """Daily chance of recovery (mu). `auto`: the world's for `markov`, the paper's 1/12 in a town."""


class BeliefSection(Section):
    messages: Literal["matrix", "compact", "lean"] = "compact"
    """The paper's matrix, the same information in two numbers a contact day, or one byte a number
    sent only on change."""
    window: Window = 21
    """Days of contacts kept. Older days are folded into a prior."""
    rounds: Rounds = 3
    """Rounds a day."""
    damping: float = Field(default=0.0, ge=0, lt=1)
    """Weight of the old message in each update."""
    threshold: float = Field(default=1e-3, gt=0, le=1)
    """`lean`: the change in a contact's risk that is worth a message."""
    score: Literal["spread", "recent", "infectious"] = "spread"
    """Rank by the risk times the square root of how much the person mixes, by the chance of infection in
    the last `delta` days (the paper), or by the risk alone."""
    delta: Window = 10
    """The horizon of the `recent` score."""
    onset: bool = True
    """Use symptom reports to date an infection, and silence as evidence. The paper does not."""
    seed_probability: Annotated[float, Field(ge=0, lt=1)] | Auto = "auto"
    """Prior chance of being a patient zero. `auto`: 1 / people in a run, and 0.01 for `infer`."""
    self_infection: float = Field(default=1e-4, ge=0, lt=1)
    """Daily chance of infection from an unrecorded source."""
    relay_limit: float = Field(default=1.5, ge=1, le=1e60)
    """The largest likelihood ratio sent by a phone with no positive or symptoms of its own. Short loops count
    such hearsay many times over. The paper has no limit: 1e60."""
    tempering: float = Field(default=0.9, gt=0, le=1)
    """Scales the contact strengths that BP assumes, against the double counting of short loops."""
    clip: float = Field(default=1e6, ge=1, le=1e60)
    """The largest likelihood ratio accepted from a contact. It bounds what a lie can do."""


class FactorisedSection(Section):
    messages: Literal["full", "lean"] = "full"
    """`full` sends to every contact in every round, as published; `lean` only on change. The model
    and score of `fn` are those set in `[bp]`."""
    window: Window = 14
    """Days of contacts kept."""
    rounds: Rounds = 5
    """Rounds a day."""
    threshold: float = Field(default=1e-3, gt=0, le=1)
    """`lean`: the change in a contact's risk that is worth a message."""
    epsilon: float = Field(default=0.0, ge=0)
    """Differential privacy of the score against one contact's message; 0 turns it off."""
    delta: float = Field(default=1e-3, gt=0, lt=1)
    """The delta of that guarantee."""
    clip_low: Share = 0.0
    """With `epsilon`, the private score raises messages to at least this."""
    clip_high: Share = 1.0
    """With `epsilon`, the private score lowers messages to at most this."""
