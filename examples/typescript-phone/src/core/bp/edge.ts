/** One link's part in BP: the factor that it contributes, and the message that it is sent. */

import type { Rules } from "../rules.js";
import type { Link, Numbers } from "../state.js";
import { ALMOST_ONE, clipped } from "./evidence.js";
import type { Grid } from "./grid.js";
import { relative } from "./numbers.js";
import type { Product } from "./product.js";

export class Edge {
  // By day of the grid. A day that is not shared has λ = h = 0, and so no effect.
  private readonly lambda: number[];
  private readonly h: number[];
  private readonly rho: number[];
  private readonly days: number[] = [];

  constructor(rules: Rules, private readonly grid: Grid, link: Link) {
    this.lambda = grid.zeros();
    this.h = grid.zeros();
    this.rho = grid.zeros();
    let escape = 1;
    for (const shared of link.days) {
      const s = shared.day - grid.origin;
      const { lambda, h, rho } = clipped(rules, shared);
      this.days.push(s);
      this.lambda[s] = lambda;
      this.h[s] = escape < 1e-100 ? 0 : h;
      this.rho[s] = rho;
      escape *= 1 - this.h[s];
    }
  }

  /** Writes this link's own product: P = T g and D = T o. */
  factor({ p: outP, d: outD, exponent }: Product): void {
    const { lambda, h, rho } = this;
    const { today, row, never, infectiousness } = this.grid;
    let escape = 1; // T(t)
    for (let t = 0; t < today; t++) {
      const base = row[t];
      const infects = escape * h[t];
      escape *= 1 - h[t];
      let q = 1;
      let x = 1;
      let transmitted = 0;
      for (let r = t; r <= today; r++) {
        if (r > t && lambda[r] > 0) {
          const l = Math.min(lambda[r] * infectiousness[base + r], ALMOST_ONE);
          x *= 1 - h[r];
          transmitted += l * q * (1 - x + x * rho[r]);
          q *= 1 - l;
        }
        outP[base + r] = escape * (q + transmitted);
        outD[base + r] = infects;
      }
    }
    outP[never] = escape;
    outD[never] = 0;
    exponent.fill(0);
  }

  /** The fresh numbers, from C and E over all the other links. */
  message(c: Float64Array, e: Float64Array, largestPull: number): Numbers[] {
    const { lambda, days } = this;
    const { today, row, never, infectiousness } = this.grid;
    const a = days.map(() => 0);
    const b = days.map(() => 0);
    const tail = this.grid.zeros();
    let rest = c[never]; // a(∞)
    for (let t = 0; t < today; t++) {
      const base = row[t];
      for (let r = today, sum = 0; r >= t; r--) tail[r] = sum += c[base + r];
      let q = 1;
      let ended = 0; // Σ C(t, r) Q(r) over the r already passed
      let r = t;
      for (let k = 0; k < days.length; k++) {
        const s = days[k];
        if (s === t) for (let end = t; end <= today; end++) b[k] += e[base + end];
        if (s <= t) continue;
        for (; r < s; r++) ended += c[base + r] * q;
        const l = Math.min(lambda[s] * infectiousness[base + s], ALMOST_ONE);
        a[k] += tail[s] * l * q;
        q *= 1 - l;
        b[k] += ended + tail[s] * q;
      }
      rest += ended + tail[r] * q;
    }
    return relative(a, b, rest, largestPull);
  }

  /** The paper's m(s', s), from the same C and E, before it is limited and scaled. */
  matrix(c: Float64Array, e: Float64Array): number[][] {
    const { days } = this;
    const columns = [...days, Infinity];
    const rows = columns.map(() => columns.map(() => 0));
    for (let t = 0; t < this.grid.today; t++) {
      const uncaused = this.firstTransmission(c, t);
      columns.forEach((s, column) => {
        if (s >= t) (s > t ? uncaused : this.firstTransmission(e, t)).forEach((weight, k) => (rows[k][column] += weight));
      });
    }
    rows[days.length][days.length] += c[this.grid.never];
    return rows;
  }

  /** Σ_r weights(t, r) P(s'), for each shared day s' and then ∞. */
  private firstTransmission(weights: Float64Array, t: number): number[] {
    const { today, row, infectiousness } = this.grid;
    const sums = [...this.days.map(() => 0), 0];
    const p = this.days.map(() => 0);
    let q = 1;
    for (let r = t; r <= today; r++) {
      const k = r > t ? this.days.indexOf(r) : -1;
      if (k >= 0) {
        const l = Math.min(this.lambda[r] * infectiousness[row[t] + r], ALMOST_ONE);
        p[k] = l * q;
        q *= 1 - l;
      }
      p.forEach((chance, i) => (sums[i] += weights[row[t] + r] * chance));
      sums[p.length] += weights[row[t] + r] * q;
    }
    return sums;
  }
}
