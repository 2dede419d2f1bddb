/** From the weights of who transmits first to a push and a pull for each day. */

import { NOTHING, type Numbers } from "../state.js";

export const NO_LIMIT = 1e60;

/** Takes a(s) and b(s) relative to the weight of not having transmitted so far. `neither` is a(∞). */
export function relative(a: readonly number[], b: readonly number[], neither: number, largestPull: number): Numbers[] {
  const whole = a.reduce((sum, x, k) => sum + x + b[k], neither);
  if (whole <= 1e-240) return a.map(() => NOTHING);
  const numbers: Numbers[] = [];
  for (let k = a.length - 1, rest = Math.max(neither, 1e-60 * whole); k >= 0; rest += a[k--]) {
    numbers.push({ push: a[k] / (a[k] + rest), pull: Math.min(b[k] / rest, largestPull) });
  }
  return numbers.reverse();
}

/** The matrix as it is sent: limited below the diagonal, scaled to sum to 1, and by rows. Changes `rows`. */
export function toMatrix(rows: number[][], largestPull: number): number[] {
  const last = rows.length - 1;
  for (let k = last - 1, rest = rows[last][last]; k >= 0 && largestPull < NO_LIMIT; rest += rows[k][k], k--) {
    const later = rows.slice(k + 1);
    const below = later.reduce((sum, row) => sum + row[k], 0);
    if (below > largestPull * rest) for (const row of later) row[k] *= (largestPull * rest) / below;
  }
  // If the limit left nothing, say "I never transmit", whatever the contact does.
  if (!rows.flat().some(Boolean)) rows[last].fill(1);
  const cells = rows.flat();
  const whole = cells.reduce((sum, cell) => sum + cell, 0);
  return cells.map((cell) => cell / whole);
}

/** A receiver needs only the diagonal and the sums below it. */
export function fromMatrix(cells: readonly number[]): Numbers[] {
  const size = Math.sqrt(cells.length);
  const a = Array.from({ length: size - 1 }, (_, k) => cells[k * size + k]);
  const b = a.map(() => 0);
  for (let row = 1; row < size; row++) for (let k = 0; k < row; k++) b[k] += cells[row * size + k];
  return relative(a, b, cells[cells.length - 1], NO_LIMIT);
}
