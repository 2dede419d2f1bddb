"""Every scenario key, with its default, range and meaning."""

from datetime import date
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ._method_keys import AssumedSection, Auto, ExposureSection, Rounds
from ._method_keys import BeliefSection as BeliefSection
from ._method_keys import FactorisedSection as FactorisedSection
from ._method_keys import MeanFieldSection as MeanFieldSection
from ._method_keys import TracingSection as TracingSection
from ._method_keys import Window as Window
from .section import Section, Share
from .tables.options import RecordingOptions
from .worlds.town_options import TownOptions


class WorldSection(RecordingOptions, TownOptions):
    kind: str = "geometric"
    """`geometric`, `regular`, `recorded`, `town`, `openabm`, `covasim`, or a world you have registered."""
    people: int = Field(default=10_000, ge=2, le=100_000_000)
    """The population. `recorded` takes it from the file."""
    scale: float = Field(default=1.0, gt=0, le=5)
    """`geometric`: at one person per unit area, a pair at distance d < 5 scale meets with
    probability exp(-d / scale) each day."""
    degree: int = Field(default=10, ge=1, le=1000)
    """`regular`: how many people each person meets, the same ones every day."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Free keys for a world you have registered."""


class EpidemicSection(Section):
    patients_zero: int = Field(default=10, ge=0)
    """People infected before day 0."""
    first_cases: list[str | int] = Field(default_factory=list)
    """Who they are, in place of `patients_zero`: ids from the recording, or elsewhere numbers from 0."""
    imports_per_day: float = Field(default=0.0, ge=0)
    """Mean number of people exposed outside each day. Those still susceptible are infected."""
    unrelated_symptoms: Share = 0.0
    """Daily chance that anyone reports symptoms from another cause."""
    course: Literal["markov", "gamma", "ferretti"] = "markov"
    """Constant rates, or the paper's Gamma laws of infectiousness and recovery. `ferretti` has those laws
    and, in place of `transmission`, the 1.1 % an hour that was measured for COVID-19. `town`, `openabm` and
    `covasim` have their own course, and read neither this nor the next three keys."""
    transmission: Share = 0.05
    """Chance that a day's contact transmits, at peak infectiousness."""
    recovery: Share = 0.02
    """`markov`: daily chance of recovery."""
    symptom_delay: int = Field(default=5, ge=0, le=60)
    """Days from the first infectious day to a symptom report."""
    report_share: Share = 0.5
    """Share of cases who report symptoms. In `town` and `openabm`, of mild cases: severe ones all do."""


class PolicySection(Section):
    strategy: str = "bp"
    """`none`, `random`, `tracing`, `exposure`, `mf`, `bp`, `fn`, or a strategy you have registered."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Settings of a strategy you have registered: the keyword arguments of its class."""
    start_day: int = Field(default=10, ge=0)
    """First day of messages, ranked tests and symptom reports. Phones record contacts from day 0."""
    tests_per_day: int = Field(default=60, ge=0)
    """The budget of ranked tests. Symptom reports are tested outside it."""
    test_schedule: list[Annotated[list[Annotated[int, Field(ge=0)]], Field(min_length=2, max_length=2)]] = (
        Field(default_factory=list)
    )
    """Changes of that budget, as pairs of a day and the tests a day from then on: `[[20, 200], [40, 50]]`."""
    end_day: Annotated[int, Field(ge=0)] | Literal["never"] = "never"
    """Last day of ranked tests. Messages, advice and tests for symptoms go on."""
    early_reports: bool = False
    """Test and quarantine people with symptoms before `start_day` too, as the paper does on OpenABM."""
    selection: Literal["ranking", "cutoff"] = "ranking"
    """`ranking`: the authority collects every score. `cutoff`: it announces a falling cut-off, and hears only
    from the phones above it."""
    adoption: Share = 1.0
    """Share of people with the app. The others have no phone."""
    adoption_by_age: list[Share] = Field(default_factory=list)
    """Nine shares, for ages 0-9 to 80+, each multiplied by `adoption`. Needs a world with ages."""
    test_kind: Literal["state", "swab"] = "state"
    """`state` tells susceptible, infected and recovered apart, as in the paper. `swab` says positive or
    negative, and the recovered are negative. `infer` reads a table as swabs unless it says S, I, R."""
    false_negative_rate: Share = 0.0
    """Chance that an infected person tests negative."""
    false_positive_rate: Share = 0.0
    """Chance that a susceptible person, or with swabs a recovered one, tests positive. Above 0, a positive
    can report and be tested again once out of quarantine."""
    retests: Annotated[int, Field(ge=0, le=100)] | Auto = "auto"
    """Further tests, one after another, for someone who reported symptoms and tests negative. `auto`: until
    another result; but with swabs or unrelated symptoms 2, or none if no negative is false."""
    result_delay: int = Field(default=0, ge=0, le=30)
    """Days from a test to its result and quarantine. The phone hears a day after that."""
    household_quarantine: bool = False
    """Quarantine the housemates of a positive too. Needs a world with households."""
    quarantine_days: int = Field(default=0, ge=0)
    """Length of a quarantine; 0 means to the end of the run."""
    isolate_with_symptoms: bool = False
    """Someone who reports symptoms isolates until their tests are over."""
    compliance: Share = 1.0
    """Share of people who keep a quarantine, and follow advice to hold back. The others carry on."""
    consent: Share = 1.0
    """Share of positives who let their phone know."""

    @field_validator("test_schedule")
    @classmethod
    def _check_schedule(cls, changes: list[list[int]]) -> list[list[int]]:
        if any(later[0] <= earlier[0] for earlier, later in pairwise(changes)):
            raise ValueError("its days must rise")
        return changes


class ProtocolSection(Section):
    version: Literal["auto", 1, 2] = "auto"
    """`auto`: the newest that every phone in the run speaks, or 1 with `format = 1`."""
    epoch: str = "2020-01-01"
    """The UTC date of day 0."""
    proofs: bool = False
    """The laboratory proves each positive test, and what unproved senders say is capped."""
    unproved_push: Share = 0.03
    """With `proofs`, the most that an unproved sender is believed, as a share of certainly infectious."""
    unproved_pull: float = Field(default=1.2, ge=1, le=1e60)
    """With `proofs`, the largest likelihood ratio that BP takes from an unproved sender."""

    @field_validator("epoch", mode="before")
    @classmethod
    def _check_epoch(cls, epoch: object) -> str:
        return date.fromisoformat(str(epoch)).isoformat()


class NetworkSection(Section):
    delivery: Literal["bus", "proximity", "mailbox"] = "bus"
    """Any recent contact is reachable, only one in range is, or a store holds messages."""
    polls_per_day: int = Field(default=4, ge=1, le=48)
    """`mailbox`: polls, and so rounds, a day."""
    relay: bool = True
    """`mailbox`, in version 2: uploads go through a second party, which hides the senders."""
    packet_bytes: int = Field(default=251, ge=27, le=251)
    """Bluetooth link-layer payload: 251 with length extension, 27 without."""
    loss: Share = 0.0
    """Chance that a message is lost."""
    delay: Share = 0.0
    """Chance that a message is held back for 1 to `delay_rounds` rounds."""
    delay_rounds: Rounds = 4
    """The longest delay."""
    reordering: Share = 0.0
    """Chance that a message arrives behind those of the next round."""
    replay: Share = 0.0
    """Chance that a message arrives a second time, later."""
    corruption: Share = 0.0
    """Chance that one bit of a message is flipped."""
    missed_encounters: Share = 0.0
    """Chance that two phones in range do not notice each other."""
    signal_noise_db: float = Field(default=0.0, ge=0, le=30)
    """Standard deviation of the error in the attenuation that each phone measures."""
    switched_off: Share = 0.0
    """Chance that a phone is off for a day."""
    clock_skew: Share = 0.0
    """Share of phones whose day is off by one."""
    liars: Share = 0.0
    """Share of phones that tell every contact the most alarming thing that will be believed, with a replayed
    or forged proof."""
    restarts: Share = 0.0
    """Daily chance that a phone's app is killed and restored from its last save."""
    save_every_days: int = Field(default=1, ge=1)
    """With `restarts`, how often a phone saves. Above 1, a restart loses what came after the save."""
    acknowledge: bool | Auto = "auto"
    """Phones that send on change repeat a message until it is acknowledged. `auto`: if a fault can
    lose one."""


class PrivacySection(Section):
    cover_traffic: bool = False
    """Send frames of one size on a fixed schedule: `cover_posts` a round, or in version 1 one a link."""
    cover_posts: Annotated[int, Field(ge=1, le=4096)] | Auto = "auto"
    """With cover traffic, the frames that a phone posts in each round. `auto`: `cover_links`. With fewer,
    the relay and the mailbox can tell who has news."""
    cover_links: int = Field(default=96, ge=0, le=4096)
    """With cover traffic, a phone with fewer links pretends to have this many, or `cover_posts` if more."""
    recognition: bool = True
    """Phones recognise a contact from an earlier day, and keep one link with it."""
    thresholds: bool = False
    """Phones keep their scores and show only one of three pieces of advice."""
    reduce_above: float = Field(default=0.02, ge=0)
    """With `thresholds`, the risk above which a person reduces contacts."""
    test_above: float = Field(default=0.05, ge=0)
    """With `thresholds`, the risk above which a person also asks for a test."""
    isolate_above: float = Field(default=0.5, ge=0)
    """With `thresholds`, the risk above which a person also isolates for the day."""
    reduced_contacts: Share = 0.5
    """Share of contacts outside the household that a person who reduces them keeps."""


class ExternalSection(Section):
    share: Share | Auto = "auto"
    """Share of phones run by the program that `--external` names. `auto`: all if one is named, else none."""
    timeout_seconds: float = Field(default=30.0, gt=0, le=3600)
    """How long that program may take over one request."""


class OutputSection(Section):
    pair_people: int = Field(default=20_000, ge=1)
    """Up to this population every pair is metered singly. Beyond it, an even sample of about as many
    pairs is; means and totals always cover all."""
    tables: bool = False
    """Also write `contacts.csv`, `tests.csv`, `risks.csv`, `infections.csv` and `courses.csv`."""
    checkpoint_seconds: float = Field(default=20.0, ge=0)
    """Least time between checkpoints; 0 writes one every day."""


class Scenario(Section):
    format: Literal[1, 2] = 2
    """Version of the scenario format. A file that says 1 runs exactly as the first release ran it."""
    name: str = ""
    """A title for reports. By default, the file's name."""
    description: str = ""
    """One line on what the scenario is for."""
    seed: int = Field(default=1, ge=0, lt=2**62)
    """Fixes every random draw and every byte sent."""
    days: int = Field(default=60, ge=1, le=10_000)
    """Days to simulate, from day 0."""
    engine: Literal["phones", "arrays"] = "phones"
    """Encrypted phones, or the same rules on flat arrays."""
    stop_when_over: bool = False
    """End the run once nobody is infected."""
    world: WorldSection = WorldSection()
    epidemic: EpidemicSection = EpidemicSection()
    policy: PolicySection = PolicySection()
    assumed: AssumedSection = AssumedSection()
    tracing: TracingSection = TracingSection()
    exposure: ExposureSection = ExposureSection()
    mf: MeanFieldSection = MeanFieldSection()
    bp: BeliefSection = BeliefSection()
    fn: FactorisedSection = FactorisedSection()
    protocol: ProtocolSection = ProtocolSection()
    network: NetworkSection = NetworkSection()
    privacy: PrivacySection = PrivacySection()
    external: ExternalSection = ExternalSection()
    output: OutputSection = OutputSection()
    vary: dict[str, list[Any]] = Field(default_factory=dict)
    """The grid that `compare` runs unless `--vary` gives one, such as `"policy.strategy" = ["mf", "bp"]`."""

    @model_validator(mode="after")
    def _check_across_keys(self) -> Self:
        if len(self.policy.adoption_by_age) not in (0, 9):
            raise ValueError("policy.adoption_by_age needs nine shares, for ages 0-9 to 80+")
        if self.policy.end_day != "never" and self.policy.end_day < self.policy.start_day:
            raise ValueError("policy.end_day must not be before policy.start_day")
        if self.fn.clip_low >= self.fn.clip_high:
            raise ValueError("fn.clip_low must be below fn.clip_high")
        privacy = self.privacy
        if not privacy.reduce_above <= privacy.test_above <= privacy.isolate_above:
            raise ValueError("privacy.reduce_above, test_above and isolate_above must rise in that order")
        return self
