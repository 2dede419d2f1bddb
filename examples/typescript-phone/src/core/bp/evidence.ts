/** BP's inputs: the phone's own results, and what it has heard, clipped. */

import type { Rules } from "../rules.js";
import { Outcome, type Result, type SharedDay } from "../state.js";

const FLOOR = 1e-30;
const FALSE_REPORT = 1e-6;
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
  if (report) return report.day > t ? 1 + rules.onset[report.day - t] / FALSE_REPORT : 1;
  let reported = 0;
  for (let day = Math.max(t + 1, rules.reportsFrom); day < today; day++) reported += rules.onset[day - t];
  return Math.max(FLOOR, 1 - reported);
}

/** The protocol's λ, h and ρ of a shared day. */
export function clipped(rules: Rules, { strength, heard }: SharedDay): { lambda: number; h: number; rho: number } {
  const lambda = strength * rules.strengthScale;
  return {
    lambda,
    h: Math.min(heard.push, lambda * rules.peak, ALMOST_ONE),
    rho: Math.min(Math.max(heard.pull, FLOOR), rules.clip),
  };
}
