"""What phones assume about the disease and the tests. Nothing else may tell them of either."""

from typing import NamedTuple

import numpy as np

from ...protocol._arrays import Floats
from ...scenarios.schema import PolicySection, Scenario
from ...scenarios.worlds.disease import Disease


class Assumptions(NamedTuple):
    scenario: Scenario
    disease: Disease
    people: int

    def constant_rates(self) -> dict[str, float]:
        """Mean field's model, as fields of `Rules`."""
        mf, disease = self.scenario.mf, self.disease
        return {
            "strength_scale": disease.mean_transmission if mf.transmission == "auto" else mf.transmission,
            "recovery": disease.mean_recovery if mf.recovery == "auto" else mf.recovery,
        }

    def course_by_age(self) -> dict[str, object]:
        """BP's and FN's model, as fields of `Rules`."""
        bp, policy, disease = self.scenario.bp, self.scenario.policy, self.disease
        return {
            "infectiousness": disease.infectiousness,
            "survival": disease.survival,
            "onset": disease.onset if bp.onset else (0.0,),
            "reports_from": 0 if policy.early_reports else policy.start_day,
            "seed_probability": 1 / self.people if bp.seed_probability == "auto" else bp.seed_probability,
            "self_infection": bp.self_infection,
            "strength_scale": bp.tempering,
        }


def likelihoods(policy: PolicySection) -> Floats:
    """The chance of each outcome (a row) in each state (a column)."""
    missed, false = policy.false_negative_rate, policy.false_positive_rate
    negative, positive = (1 - false, false) if policy.test_kind == "swab" else (0, 0)
    return np.array([[1 - false, missed, negative], [false, 1 - missed, positive], [0, 0, 1]])
