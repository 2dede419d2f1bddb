/** The kinds of message: how each writes its numbers. */

import { fromMatrix } from "./bp/numbers.js";
import type { Rules } from "./rules.js";
import type { Numbers } from "./state.js";

/** What a phone says on a link. */
export interface Said {
  /** One for each day, oldest first. */
  numbers: readonly Numbers[];
  /** For `matrix`, what is sent in their place, by rows. */
  matrix?: readonly number[];
}

export interface Form {
  kind: number;
  /** The bytes that so many days take. */
  length(days: number): number;
  write(said: Said): Uint8Array;
  /** Null if a number is out of range. */
  read(bytes: Uint8Array, rules: Rules): Numbers[] | null;
}

const LARGEST_PULL = 1e61;
const PUSH_CODES = Array.from({ length: 256 }, (_, code) => (code === 0 ? 0 : 2 ** ((code - 255) / 12)));
const PULL_CODES = Array.from({ length: 256 }, (_, code) => 2 ** ((code - 112) / 7));

const PUSH_CODE: Form = {
  kind: 3,
  length: (days) => days,
  write: ({ numbers }) => Uint8Array.from(numbers, ({ push }) => nearest(PUSH_CODES, push)),
  read: (bytes) => Array.from(bytes, (code) => ({ push: PUSH_CODES[code], pull: 1 })),
};

const FORMS = {
  "tracing lean": {
    kind: 1,
    length: (days) => days,
    write: ({ numbers }) => Uint8Array.from(numbers, ({ push }) => push),
    read: (bytes, { window }) => inRange(Array.from(bytes, (push) => ({ push, pull: 1 })), 2 * window - 1),
  },
  "mf full": {
    kind: 2,
    length: (days) => 8 * days,
    write: ({ numbers }) => writeDoubles(numbers.map(({ push }) => push)),
    read: (bytes) => inRange(readDoubles(bytes).map((push) => ({ push, pull: 1 }))),
  },
  "mf lean": PUSH_CODE,
  "exposure lean": PUSH_CODE,
  "bp matrix": {
    kind: 4,
    length: (days) => (days === 0 ? 0 : 8 * (days + 1) ** 2),
    write: ({ matrix }) => writeDoubles(matrix ?? []),
    read(bytes) {
      const cells = readDoubles(bytes);
      return cells.every((cell) => cell >= 0 && cell <= 1) ? fromMatrix(cells) : null;
    },
  },
  "bp compact": {
    kind: 5,
    length: (days) => 16 * days,
    write: ({ numbers }) => writeDoubles(numbers.flatMap(({ push, pull }) => [push, pull])),
    read: (bytes) => inRange(inPairs(readDoubles(bytes))),
  },
  "bp lean": {
    kind: 6,
    length: (days) => 2 * days,
    write: ({ numbers }) => Uint8Array.from(numbers.flatMap(({ push, pull }) => [nearest(PUSH_CODES, push), nearest(PULL_CODES, pull)])),
    read: (bytes) => inPairs(Array.from(bytes, (code, i) => (i % 2 === 0 ? PUSH_CODES : PULL_CODES)[code])),
  },
} satisfies Record<string, Form>;

export function formOf({ method, messages }: Rules): Form {
  return FORMS[`${method} ${messages}` as keyof typeof FORMS];
}

/** The code whose value is nearest, the lower on a tie. */
function nearest(codes: readonly number[], value: number): number {
  let code = 0;
  for (let step = codes.length / 2; step >= 1; step /= 2) {
    if (codes[code + step - 1] + codes[code + step] < 2 * value) code += step;
  }
  return code;
}

/** NaN fails every comparison. */
function inRange(numbers: Numbers[], largestPush = 1): Numbers[] | null {
  return numbers.every(({ push, pull }) => push >= 0 && push <= largestPush && pull >= 0 && pull <= LARGEST_PULL) ? numbers : null;
}

function inPairs(values: readonly number[]): Numbers[] {
  return Array.from({ length: values.length / 2 }, (_, i) => ({ push: values[2 * i], pull: values[2 * i + 1] }));
}

function writeDoubles(values: readonly number[]): Uint8Array {
  const view = new DataView(new ArrayBuffer(8 * values.length));
  values.forEach((value, i) => view.setFloat64(8 * i, value, true));
  return new Uint8Array(view.buffer);
}

function readDoubles(bytes: Uint8Array): number[] {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  return Array.from({ length: bytes.length / 8 }, (_, i) => view.getFloat64(8 * i, true));
}
