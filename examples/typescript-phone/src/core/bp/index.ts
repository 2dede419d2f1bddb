/** Belief propagation over the days of infection and recovery. */

import type { Method } from "../method.js";
import type { Rules } from "../rules.js";
import { Outcome, type State } from "../state.js";
import { Edge } from "./edge.js";
import { Grid } from "./grid.js";
import { Product } from "./product.js";

export const beliefPropagation: Method = {
  /** Leaves each link out in turn, as the product of the links before it and the links after it. */
  fresh(rules, state) {
    const grid = new Grid(rules, state);
    const { size } = grid;
    const edges = state.links.map((link) => new Edge(rules, grid, link));
    const factors = edges.map((_, k) => scratch(2 * k, size));
    const after = edges.map((_, k) => (k < edges.length - 1 ? scratch(2 * k + 1, size) : new Product(size)));
    for (let k = edges.length - 1; k >= 0; k--) {
      edges[k].factor(factors[k]);
      if (k > 0) after[k - 1].multiply(after[k], factors[k], size);
    }
    const firstHand = state.results.some(({ outcome }) => outcome === Outcome.positive || outcome === Outcome.symptoms);
    const before = Product.ownWeight(grid);
    const others = new Product(size);
    const [c, e] = [new Float64Array(size), new Float64Array(size)];
    return edges.map((edge, k) => {
      others.multiply(before, after[k], size);
      others.weigh(grid, c, e);
      before.multiply(before, factors[k], size);
      return edge.message(c, e, firstHand ? Infinity : rules.relayLimit);
    });
  },

  assess(rules, state) {
    const grid = new Grid(rules, state);
    const chance = posterior(rules, state, grid);
    const { today } = grid;
    const risk = expectation(grid, chance, (_, r) => +(r === today));
    if (rules.score === "infectious") return { risk, score: risk };
    if (rules.score === "recent") return { risk, score: expectation(grid, chance, (t) => +(t >= today - rules.delta)) };
    const strength = state.links.flatMap((link) => link.days).reduce((sum, day) => sum + day.strength, 0);
    const mixing = strength / Math.max(today - 1, 1);
    return { risk, score: risk * Math.sqrt(mixing) };
  },
};

/** [P_S, P_I, P_R] for each day from the first of the window to today. */
export function marginals(rules: Rules, state: State): number[][] {
  const grid = new Grid(rules, state);
  const chance = posterior(rules, state, grid);
  return Array.from({ length: grid.today }, (_, i) => {
    const day = i + 1;
    return [
      expectation(grid, chance, (t) => +(day <= t)) + chance[grid.never],
      expectation(grid, chance, (t, r) => +(t < day && day <= r)),
      expectation(grid, chance, (_, r) => +(r < day)),
    ];
  });
}

function posterior(rules: Rules, state: State, grid: Grid): Float64Array {
  const all = Product.ownWeight(grid);
  const factor = scratch(0, grid.size);
  for (const link of state.links) {
    new Edge(rules, grid, link).factor(factor);
    all.multiply(all, factor, grid.size);
  }
  const c = new Float64Array(grid.size);
  all.weigh(grid, c, new Float64Array(grid.size));
  const total = c.reduce((sum, x) => sum + x, 0);
  return total > 0 ? c.map((x) => x / total) : c;
}

/** The mean of `value` over the hypotheses, taking it as 0 for "never". */
function expectation({ today, row }: Grid, chance: Float64Array, value: (t: number, r: number) => number): number {
  let sum = 0;
  for (let t = 0; t < today; t++) {
    for (let r = t; r <= today; r++) sum += chance[row[t] + r] * value(t, r);
  }
  return sum;
}

// Working space that all phones share, since allocating it costs more than filling it. Nothing is read from one
// call to the next.
const pool: Product[] = [];

function scratch(index: number, size: number): Product {
  if ((pool[index]?.size ?? 0) < size) pool[index] = new Product(size);
  return pool[index];
}
