/** Mean field: run the SIR equations through the window, driven by the contacts' chances of being infectious. */

import type { Method } from "./method.js";
import { firstDay, type Rules } from "./rules.js";
import { Outcome, type Result, type State } from "./state.js";

export const meanField: Method = {
  fresh(rules, state) {
    const first = firstDay(rules, state.today);
    const infectious = trajectory(rules, state);
    return state.links.map((link) => ({ numbers: link.days.map(({ day }) => ({ push: infectious[day - first], pull: 1 })) }));
  },

  effect: ({ strengthScale }, { told, strength }, { push }) => Math.abs(push - told.push) * strength * strengthScale,

  unprovedPush: (rules) => rules.unprovedPush,

  assess(rules, state) {
    const risk = trajectory(rules, state)[state.today - firstDay(rules, state.today)];
    return { risk, score: risk };
  },
};

/** The push for each day of the window, and then today's P_I. */
function trajectory(rules: Rules, { today, links, results }: State): number[] {
  const first = firstDay(rules, today);
  const pressure = new Float64Array(today - first + 1);
  for (const link of links) {
    // Adding and subtracting 2 rounds each term, so that the sum does not depend on its order.
    for (const { day, strength, heard } of link.days) pressure[day - first] += strength * rules.strengthScale * heard.push + 2 - 2;
  }
  const ruling = Array.from({ length: today - first }, (_, k) => imposed(results, first + k, rules.tau));
  const path: number[] = [];
  let [susceptible, infectious] = [1, 0];
  for (let day = first; day < today; day++) {
    const outcome = ruling[day - first];
    if (outcome === Outcome.negativeSwab) {
      [susceptible, infectious] = [infectious < 1 ? Math.min(1, susceptible / (1 - infectious)) : 0, 0];
    } else if (outcome !== null) {
      [susceptible, infectious] = [Number(outcome === Outcome.negative), Number(outcome === Outcome.positive)];
    }
    path.push(inHindsight(rules, ruling.slice(day - first), infectious));
    const h = Math.min(1, pressure[day - first]);
    infectious = Math.min(1, infectious * (1 - rules.recovery) + susceptible * h);
    susceptible *= 1 - h;
  }
  return [...path, infectious];
}

/** The outcome that rules `day`. The last result to speak of it wins, but a swab gives way to any other. */
function imposed(results: readonly Result[], day: number, tau: number): number | null {
  let swab: number | null = null;
  for (let i = results.length - 1; i >= 0; i--) {
    const { day: tested, outcome } = results[i];
    if (outcome === Outcome.negative && day <= tested) return outcome;
    if (outcome === Outcome.positive && day <= tested && day >= tested - tau) return outcome;
    if (outcome === Outcome.recovered && day >= tested) return outcome;
    if (outcome === Outcome.negativeSwab && day === tested) swab = outcome;
  }
  return swab;
}

/** Whoever is infectious on the first of these days has recovered by the next result, if that is a negative swab. */
function inHindsight({ recovery }: Rules, ruling: readonly (number | null)[], infectious: number): number {
  const wait = ruling.findIndex((outcome) => outcome !== null);
  if (ruling[wait] !== Outcome.negativeSwab || infectious === 1) return infectious;
  const recovered = infectious * (1 - (1 - recovery) ** wait);
  return recovered / (1 - infectious + recovered);
}
