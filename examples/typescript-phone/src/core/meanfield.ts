/** Mean field: run the SIR equations through the window, driven by the contacts' chances of being infectious. */

import type { Method } from "./method.js";
import { firstDay, type Rules } from "./rules.js";
import { Outcome, type Result, type State } from "./state.js";

export const meanField: Method = {
  fresh(rules, state) {
    const first = firstDay(rules, state.today);
    const infectious = trajectory(rules, state);
    return state.links.map((link) => link.days.map(({ day }) => ({ day, push: infectious[day - first], pull: 1 })));
  },

  assess(rules, state) {
    const risk = trajectory(rules, state)[state.today - firstDay(rules, state.today)];
    return { risk, score: risk };
  },
};

/** P_I for each day from the first of the window to today. */
function trajectory(rules: Rules, { today, links, results }: State): number[] {
  const first = firstDay(rules, today);
  const pressure = new Float64Array(today - first + 1);
  for (const link of links) {
    // Adding and subtracting 2 rounds each term, so that the sum does not depend on its order.
    for (const { day, strength, heard } of link.days) pressure[day - first] += strength * rules.strengthScale * heard.push + 2 - 2;
  }
  const path: number[] = [];
  let [susceptible, infectious] = [1, 0];
  for (let day = first; day < today; day++) {
    [susceptible, infectious] = imposed(results, day, rules.tau) ?? [susceptible, infectious];
    path.push(infectious);
    const h = Math.min(1, pressure[day - first]);
    infectious = Math.min(1, infectious * (1 - rules.recovery) + susceptible * h);
    susceptible *= 1 - h;
  }
  return [...path, infectious];
}

/** The (P_S, P_I) that the last result to speak of `day` imposes on it. */
function imposed(results: readonly Result[], day: number, tau: number): [number, number] | null {
  for (let i = results.length - 1; i >= 0; i--) {
    const { day: tested, outcome } = results[i];
    if (outcome === Outcome.negative && day <= tested) return [1, 0];
    if (outcome === Outcome.positive && day <= tested && day >= tested - tau) return [0, 1];
    if (outcome === Outcome.recovered && day >= tested) return [0, 0];
  }
  return null;
}
