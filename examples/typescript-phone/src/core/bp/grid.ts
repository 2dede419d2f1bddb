/** The hypotheses (t, r), laid out in one flat array, and the phone's own weight on each. */

import { firstDay, type Rules } from "../rules.js";
import type { State } from "../state.js";
import { likelihoods, onsetFactor } from "./evidence.js";
import { oldInfections } from "./prior.js";

/**
 * Days are counted from `origin`, the day before the window: 0 is "old", 1 to `today − 1` are the window.
 * Hypothesis (t, r), for t < today and t ≤ r ≤ today, is cell `row[t] + r`. "Never" is the last cell.
 */
export class Grid {
  readonly origin: number;
  readonly today: number;
  readonly row: Int32Array;
  readonly never: number;
  readonly size: number;
  /** The logarithm of w. */
  readonly logWeight: Float64Array;
  /** The chance of infection from outside: α, or 1 for old and never. */
  readonly outside: Float64Array;
  /** The infectiousness on day r of someone infected on day t. */
  readonly infectiousness: Float64Array;
  private readonly blank: number[];

  constructor(rules: Rules, state: State) {
    const origin = (this.origin = firstDay(rules, state.today) - 1);
    const today = (this.today = state.today - origin);
    // Negative zeros make it an array of doubles from the start, so that no copy has to be converted.
    this.blank = Array.from({ length: today + 1 }, () => -0);
    this.row = new Int32Array(today);
    let cells = 0;
    for (let t = 0; t < today; t++) {
      this.row[t] = cells - t;
      cells += today - t + 1;
    }
    this.never = cells;
    this.size = cells + 1;
    this.logWeight = new Float64Array(this.size);
    this.outside = new Float64Array(this.size).fill(1);
    this.infectiousness = new Float64Array(this.size);

    // Running sums of the log-likelihoods of S, I and R, up to and including each day.
    const sums = [0, 1, 2].map(() => new Float64Array(today + 1));
    for (let d = 1; d <= today; d++) {
      likelihoods(state.results, origin + d).forEach((x, i) => (sums[i][d] = sums[i][d - 1] + Math.log(x)));
    }
    const [logS, logI, logR] = sums;
    const { prior, results } = state;
    const { old, spread } = oldInfections(rules, prior, today - 1);
    const spared = (days: number) => Math.log(prior.susceptible) + Math.log((1 - rules.selfInfection) ** days);

    for (let t = 0; t < today; t++) {
      const before = t === 0 ? 0 : spared(t - 1) + logS[t] + Math.log(onsetFactor(rules, results, state.today, origin + t));
      const lasts = (r: number) => (r > today ? 0 : t === 0 ? old[r - 1] : rules.survival[r - t]);
      for (let r = t; r <= today; r++) {
        const cell = this.row[t] + r;
        const law = r === 0 ? prior.recovered : Math.max(lasts(r) - lasts(r + 1), 0);
        this.logWeight[cell] = before + Math.log(law) + (logI[r] - logI[t]) + (logR[today] - logR[r]);
        if (t > 0) this.outside[cell] = rules.selfInfection;
        if (r > t) this.infectiousness[cell] = t === 0 ? spread[r - 1] : rules.infectiousness[r - t];
      }
    }
    this.logWeight[this.never] = spared(today - 1) + logS[today];
  }

  /** A zero for each day. For arrays this short, copying one is far cheaper than making a typed array. */
  zeros(): number[] {
    return this.blank.slice();
  }
}
