/** The prior, which sums up the days that have left the window. */

import type { Rules } from "../rules.js";
import { findDay, type Prior, type State } from "../state.js";
import { ALMOST_ONE, clipped, likelihoods, onsetFactor } from "./evidence.js";

const OLDEST_AGE = 16;

export function initialPrior({ seedProbability, survival }: Rules): Prior {
  const infectious = new Array<number>(OLDEST_AGE + 1).fill(0);
  infectious[1] = seedProbability * survival[1];
  return { susceptible: 1 - seedProbability, infectious, recovered: seedProbability * (1 - survival[1]) };
}

/** The prior once `day` has left the window. `state.today` is still the day that is ending. */
export function fold(rules: Rules, { prior, links, results, today }: State, day: number): Prior {
  const [likelihoodS, likelihoodI, likelihoodR] = likelihoods(results, day);
  let escape = 1 - rules.selfInfection;
  let caught = rules.selfInfection; // 1 − escape, summed so that small risks are not lost
  let weights = prior.infectious.map((weight) => weight * likelihoodI);
  // The scale of S and R against the weights by age, which hundreds of pulls could otherwise overflow.
  let scale = 1;
  for (const link of links) {
    const shared = findDay(link, day);
    if (!shared) continue;
    const { lambda, h, rho } = clipped(rules, shared);
    caught += escape * h;
    escape *= 1 - h;
    weights = weights.map((weight, age) => {
      const l = Math.min(lambda * rules.infectiousness[age], ALMOST_ONE);
      return weight * (1 - l + l * (h + (1 - h) * rho));
    });
    if (Math.max(...weights) > 2 ** 512) {
      weights = weights.map((weight) => weight * 2 ** -256);
      scale *= 2 ** -256;
    }
  }

  const exposed = scale * prior.susceptible * likelihoodS;
  weights[0] = exposed * caught * onsetFactor(rules, results, today, day);
  const susceptible = Math.max(exposed * escape, scale * 1e-200);
  let recovered = scale * prior.recovered * likelihoodR;
  const infectious = weights.map(() => 0);
  weights.forEach((weight, age) => {
    const stays = rules.survival[age] > 0 ? rules.survival[age + 1] / rules.survival[age] : 0;
    infectious[Math.min(age + 1, OLDEST_AGE)] += weight * stays;
    recovered += weight * (1 - stays);
  });

  const total = infectious.reduce((sum, weight) => sum + weight, susceptible + recovered);
  return { susceptible: susceptible / total, infectious: infectious.map((weight) => weight / total), recovered: recovered / total };
}

/** For k = 0 to `days` after the window's first day: the weight of old infections that last, and their mean infectiousness. */
export function oldInfections({ survival, infectiousness }: Rules, prior: Prior, days: number) {
  const old = new Float64Array(days + 1);
  const spread = new Float64Array(days + 1);
  for (let k = 0; k <= days; k++) {
    for (let age = 1; age <= OLDEST_AGE; age++) {
      if (survival[age] <= 0) continue;
      const weight = (prior.infectious[age] * survival[age + k]) / survival[age];
      old[k] += weight;
      spread[k] += weight * infectiousness[age + k];
    }
    spread[k] = old[k] > 0 ? spread[k] / old[k] : 0;
  }
  return { old, spread };
}
