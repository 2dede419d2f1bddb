/** BP's inputs: the phone's own results, and what it has heard, clipped. */

import type { Rules } from "../rules.js";
import { Outcome, type Result, type SharedDay } from "../state.js";

const FLOOR = 1e-30;
export const ALMOST_ONE = 1 - 2 ** -40;

/** L_S, L_I and L_R of one day. */
export function likelihoods(results: readonly Result[], day: number): number[] {
  let product = [1, 1, 1];
  for (const result of results) {
    if (result.day !== day || result.outcome === Outcome.symptoms) continue;
    const raw = product.map((x, i) => x * Math.max(result.likelihoods[i], FLOOR));
    const largest = Math.max(...raw);
    product = raw.map((x) => Math.max(x / largest, FLOOR));
  }
  return product;
}

/** How well an infection on day `t` explains the report of symptoms, or the lack of one. */
export function onsetFactor(rules: Rules, results: readonly Result[], today: number, t: number): number {
  const report = results.filter(({ outcome }) => outcome === Outcome.symptoms).at(-1);
  if (report) return report.day > t ? 1 + rules.onset[report.day - t] / rules.unrelatedSymptoms : 1;
  let reported = 0;
  for (let day = Math.max(t + 1, rules.reportsFrom); day < today; day++) reported += rules.onset[day - t];
  return Math.max(FLOOR, 1 - reported);
}

/** The chance of transmission on a shared day at the peak of infectiousness. */
export function most(rules: Rules, { strength }: SharedDay): number {
  return Math.min(strength * rules.strengthScale * rules.peak, ALMOST_ONE);
}

/** The protocol's λ, h and ρ of a shared day. */
export function clipped(rules: Rules, shared: SharedDay): { lambda: number; h: number; rho: number } {
  return {
    lambda: shared.strength * rules.strengthScale,
    h: Math.min(shared.heard.push, most(rules, shared)),
    rho: Math.min(Math.max(shared.heard.pull, FLOOR), rules.clip),
  };
}
