/** Belief propagation over the days of infection and recovery. */

import type { Said } from "../forms.js";
import type { Method } from "../method.js";
import type { Rules } from "../rules.js";
import { meanDailyStrength, NOTHING, Outcome, sameNumbers, type SharedDay, type State } from "../state.js";
import { Edge } from "./edge.js";
import { clipped, most } from "./evidence.js";
import { Grid } from "./grid.js";
import { fromMatrix, NO_LIMIT, toMatrix } from "./numbers.js";
import { Product } from "./product.js";

export const beliefPropagation: Method = {
  fresh(rules, state) {
    const grid = new Grid(rules, state);
    const firstHand = state.results.some(({ outcome }) => outcome === Outcome.positive || outcome === Outcome.symptoms);
    const largestPull = firstHand ? NO_LIMIT : rules.relayLimit;
    const said = state.links.map((link): Said => ({ numbers: link.days.map(() => NOTHING) }));
    const wanted = rules.messages === "lean" ? unusualLinks(rules, state, grid) : state.links.map(() => true);
    if (!wanted.includes(true)) return said;
    for (const { place, edge, c, e } of cavities(rules, state, grid, wanted)) {
      const matrix = rules.messages === "matrix" ? toMatrix(edge.matrix(c, e), largestPull) : undefined;
      said[place] = { numbers: matrix ? fromMatrix(matrix) : edge.message(c, e, largestPull), matrix };
    }
    return said;
  },

  /** A pull matters as far as the contact could have transmitted, and a risk too small to send still can. */
  effect(rules, shared, { push, pull }) {
    const source = Math.max(clipped(rules, shared).h, 0.1 * rules.threshold * most(rules, shared));
    const [before, after] = [source * shared.told.pull, source * Math.min(pull, rules.clip)];
    return Math.abs(push - shared.told.push) + Math.abs(after - before) / ((1 + before) * (1 + after));
  },

  damped: ({ damping, clip }, old, { push, pull }) => ({
    push: damping * old.push + (1 - damping) * push,
    pull: damping * old.pull + (1 - damping) * Math.min(pull, clip),
  }),

  unprovedPush: (rules, shared) => rules.unprovedPush * most(rules, shared),

  assess(rules, state) {
    const grid = new Grid(rules, state);
    const chance = posterior(rules, state, grid);
    const { today } = grid;
    const risk = expectation(grid, chance, (_, r) => +(r === today));
    if (rules.score === "infectious") return { risk, score: risk };
    if (rules.score === "recent") return { risk, score: expectation(grid, chance, (t) => +(t >= today - rules.delta)) };
    return { risk, score: risk * Math.sqrt(meanDailyStrength(state.links, today - 1)) };
  },
};

/** `lean` has no news for a link on which nothing has been said, while this person's risk is the usual. */
function unusualLinks(rules: Rules, state: State, grid: Grid): boolean[] {
  const unusual = 1 - posterior(rules, state, grid)[grid.never] - (grid.today - 1) * rules.selfInfection;
  const isSilent = (shared: SharedDay) => {
    const { h, rho } = clipped(rules, shared);
    return h === 0 && rho === 1 && sameNumbers(shared.told, NOTHING);
  };
  return state.links.map(
    ({ days }) => !days.every(isSilent) || unusual * days.reduce((sum, shared) => sum + most(rules, shared), 0) > rules.threshold,
  );
}

/** C and E with each wanted link left out in turn, as the product of the links before it and the links after it. */
function* cavities(rules: Rules, state: State, grid: Grid, wanted: readonly boolean[]) {
  const { size } = grid;
  const edges = state.links.map((link) => new Edge(rules, grid, link));
  const factors = edges.map((_, k) => scratch(2 * k, size));
  const after = edges.map((_, k) => (k < edges.length - 1 ? scratch(2 * k + 1, size) : new Product(size)));
  for (let k = edges.length - 1; k >= 0; k--) {
    edges[k].factor(factors[k]);
    if (k > 0) after[k - 1].multiply(after[k], factors[k], size);
  }
  const before = Product.ownWeight(grid);
  const others = new Product(size);
  const [c, e] = [new Float64Array(size), new Float64Array(size)];
  for (const [place, edge] of edges.entries()) {
    if (wanted[place]) {
      others.multiply(before, after[place], size);
      others.weigh(grid, c, e);
      yield { place, edge, c, e };
    }
    before.multiply(before, factors[place], size);
  }
}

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
