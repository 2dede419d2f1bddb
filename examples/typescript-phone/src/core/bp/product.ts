/** Products over links, for every hypothesis at once. */

import type { Grid } from "./grid.js";

const STEP = 2 ** 128;
const HIGH = 2 ** 64;
const LOW = 2 ** -64;
/** STEP to the powers −7 to 4. A cell further below the largest is nothing; one further above is as good as infinite. */
const [LOWEST, HIGHEST] = [-7, 4];
const POWERS = Float64Array.from({ length: HIGHEST - LOWEST + 1 }, (_, i) => STEP ** (i + LOWEST));

/**
 * The protocol's P (no link infected this phone) and D (some link did), with T and possibly w multiplied in.
 * Each cell has its own exponent, so that no number of links can overflow it, or erase a hypothesis that later
 * evidence favours: its true values are `p × STEP^exponent` and `d × STEP^exponent`.
 */
export class Product {
  readonly p: Float64Array;
  readonly d: Float64Array;
  readonly exponent: Int32Array;

  /** The empty product. */
  constructor(readonly size: number) {
    this.p = new Float64Array(size).fill(1);
    this.d = new Float64Array(size);
    this.exponent = new Int32Array(size);
  }

  static ownWeight({ size, logWeight }: Grid): Product {
    const product = new Product(size);
    for (let cell = 0; cell < size; cell++) {
      const exponent = logWeight[cell] === -Infinity ? 0 : Math.round(logWeight[cell] / Math.log(STEP));
      product.exponent[cell] = exponent;
      product.p[cell] = Math.exp(logWeight[cell] - exponent * Math.log(STEP));
    }
    return product;
  }

  /** Sets the first `size` cells to a × b. Either may be this product. */
  multiply(a: Product, b: Product, size: number): void {
    const { p: ap, d: ad, exponent: ae } = a;
    const { p: bp, d: bd, exponent: be } = b;
    const { p: outP, d: outD, exponent: outExponent } = this;
    for (let cell = 0; cell < size; cell++) {
      let d = ad[cell] * (bp[cell] + bd[cell]) + ap[cell] * bd[cell];
      let p = ap[cell] * bp[cell];
      let exponent = ae[cell] + be[cell];
      for (; p + d > HIGH && p + d < Infinity; exponent++) {
        p /= STEP;
        d /= STEP;
      }
      for (; p + d < LOW && p + d > 0; exponent--) {
        p *= STEP;
        d *= STEP;
      }
      outP[cell] = p;
      outD[cell] = d;
      outExponent[cell] = exponent;
    }
  }

  /** Writes the protocol's C and E, on one common scale. */
  weigh({ size, outside }: Grid, c: Float64Array, e: Float64Array): void {
    const { p, d, exponent } = this;
    let top = -(2 ** 29);
    for (let cell = 0; cell < size; cell++) {
      c[cell] = d[cell] + outside[cell] * p[cell];
      if (exponent[cell] > top && c[cell] > 0) top = exponent[cell];
    }
    for (let cell = 0; cell < size; cell++) {
      const power = Math.min(exponent[cell] - top, HIGHEST);
      const scale = power < LOWEST ? 0 : POWERS[power - LOWEST];
      c[cell] *= scale;
      e[cell] = (p[cell] + d[cell]) * scale;
    }
  }
}
