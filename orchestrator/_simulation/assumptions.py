"""What phones assume about the disease and the tests. Nothing else may tell them of either."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...protocol._arrays import Floats
from ...scenarios.schema import AssumedSection, PolicySection, Scenario
from ...scenarios.worlds.disease import TABLE_DAYS, Disease

_TRUTH = AssumedSection()
_LEAST_UNRELATED = 1e-6


class Assumptions(NamedTuple):
    scenario: Scenario
    disease: Disease
    """The world's own, before `[assumed]`."""
    people: int

    def constant_rates(self) -> dict[str, float]:
        """Mean field's model, as fields of `Rules`."""
        mf, disease = self.scenario.mf, self.disease
        transmission = disease.mean_transmission if mf.transmission == "auto" else mf.transmission
        return {
            "strength_scale": transmission * self.scenario.assumed.transmission_factor,
            "recovery": disease.mean_recovery if mf.recovery == "auto" else mf.recovery,
        }

    def course_by_age(self) -> dict[str, object]:
        """BP's and FN's model, as fields of `Rules`."""
        bp, policy, disease = self.scenario.bp, self.scenario.policy, self._believed()
        return {
            "infectiousness": disease.infectiousness,
            "survival": disease.survival,
            "onset": disease.onset if bp.onset else (0.0,),
            "reports_from": 0 if policy.early_reports else policy.start_day,
            "seed_probability": 1 / self.people if bp.seed_probability == "auto" else bp.seed_probability,
            "self_infection": bp.self_infection,
            "strength_scale": bp.tempering * self.scenario.assumed.transmission_factor,
        }

    def exposure_weights(self) -> dict[str, object]:
        """Exposure's model, as fields of `Rules`. Its risk is then about the chance of being infectious."""
        exposure, disease = self.scenario.exposure, _whole(self._believed())
        missed, _ = _error_rates(self.scenario.policy, self.scenario.assumed)
        shedding = disease.infectiousness * disease.survival
        peak, weights = float(shedding[1:].max()), exposure.weights
        if weights == "auto":
            onset = disease.onset
            if not onset.any():
                onset = np.arange(TABLE_DAYS) == self.scenario.epidemic.symptom_delay + 1
            padded = np.pad(shedding[1:], (exposure.days_before + 1, TABLE_DAYS))
            around = np.correlate(padded, onset / onset.sum())[: exposure.days_before + exposure.window + 1]
            peak = float(around.max())
            weights = (around / (peak or 1)).tolist()
        return {
            "infectiousness": (*weights, 0.0),
            "survival": disease.survival * exposure.recency ** np.arange(TABLE_DAYS),
            "tau": exposure.days_before,
            "delta": exposure.days_before - exposure.onset_after_test,
            "strength_scale": peak * self.scenario.assumed.transmission_factor,
            "recovery": 1 - missed if exposure.negative_clears == "auto" else exposure.negative_clears,
        }

    def _believed(self) -> Disease:
        assumed, disease = self.scenario.assumed, self.disease
        for name in "infectiousness", "survival", "onset":
            if (table := getattr(assumed, name)) != "auto":
                disease = replace(disease, **{name: np.array(table, float)})
        if shift := assumed.onset_shift_days:
            days = np.clip(np.arange(len(disease.onset)) + shift, 1, TABLE_DAYS - 1)
            disease = replace(disease, onset=np.bincount(days, disease.onset, TABLE_DAYS))
        return disease


def _whole(disease: Disease) -> Disease:
    """With every table continued to its full length."""
    infectiousness, survival, onset = (
        np.pad(table, (0, TABLE_DAYS), mode="edge")[:TABLE_DAYS]
        for table in (disease.infectiousness, disease.survival, np.append(disease.onset, 0.0))
    )
    return replace(disease, infectiousness=infectiousness, survival=survival, onset=onset)


def unrelated_symptoms(scenario: Scenario) -> float:
    assumed = scenario.assumed.unrelated_symptoms
    return max(scenario.epidemic.unrelated_symptoms, _LEAST_UNRELATED) if assumed == "auto" else assumed


def _error_rates(policy: PolicySection, assumed: AssumedSection) -> tuple[float, float]:
    missed, false = assumed.false_negative_rate, assumed.false_positive_rate
    return (
        policy.false_negative_rate if missed == "auto" else missed,
        policy.false_positive_rate if false == "auto" else false,
    )


def likelihoods(policy: PolicySection, assumed: AssumedSection = _TRUTH) -> Floats:
    """The chance of each outcome (a row) in each state (a column)."""
    missed, false = _error_rates(policy, assumed)
    negative, positive = (1 - false, false) if policy.test_kind == "swab" else (0, 0)
    return np.array([[1 - false, missed, negative], [false, 1 - missed, positive], [0, 0, 1]])
