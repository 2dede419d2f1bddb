/** The payloads of frames. Decoders answer null to bad bytes and never throw. */

import { Decoder, Encoder } from "@msgpack/msgpack";
import { OVERHEAD_BYTES } from "./frames.js";
import type { Rules } from "./rules.js";
import type { Numbers } from "./state.js";

const FORMATS = {
  tracing: { kind: 1, bytesPerDay: 1 },
  mf: { kind: 2, bytesPerDay: 8 },
  bp: { kind: 5, bytesPerDay: 16 },
};
const LARGEST_PULL = 1e61;

export interface Entry extends Numbers {
  day: number;
}

export interface Message {
  /** Oldest first; empty in a bare message. */
  entries: Entry[];
  /** The stamp that the sender acknowledges, or 0. */
  acknowledged: number;
}

const encoder = new Encoder();
// The library allocates an array as soon as it reads its length, so lengths are capped.
const decoder = new Decoder({ maxArrayLength: 4, maxMapLength: 0, maxStrLength: 0, maxExtLength: 0 });

export function pack(value: unknown): Uint8Array {
  return encoder.encode(value);
}

/** Exactly one msgpack value from a peer, or null. */
export function unpack(bytes: Uint8Array): unknown {
  try {
    return decoder.decode(bytes);
  } catch {
    return null;
  }
}

/** The `count` bins of the msgpack array `[tag, bin, ...]`, or null if the bytes are anything else. */
function unpackTagged(bytes: Uint8Array, tag: number, count: number): Uint8Array[] | null {
  const value = unpack(bytes);
  if (!Array.isArray(value) || value.length !== count + 1 || value[0] !== tag) return null;
  // JavaScript cannot tell 1.0 from 1, so look at the type byte that follows the array's header.
  const type = bytes[bytes[0] === 0xdc ? 3 : bytes[0] === 0xdd ? 5 : 1];
  if (type === 0xca || type === 0xcb) return null;
  const bins: unknown[] = value.slice(1);
  return bins.every((bin) => bin instanceof Uint8Array) ? bins : null;
}

export function encodeMessage(rules: Rules, sendingDay: number, { entries, acknowledged }: Message): Uint8Array {
  const { kind, bytesPerDay } = FORMATS[rules.method];
  const mask = new Uint8Array(Math.ceil(rules.window / 8));
  const numbers = new Uint8Array(entries.length * bytesPerDay);
  const writer = view(numbers);
  entries.forEach(({ day, push, pull }, i) => {
    const bit = sendingDay - 1 - day;
    mask[bit >> 3] |= 1 << (bit & 7);
    if (rules.method === "tracing") numbers[i] = push;
    else writer.setFloat64(i * bytesPerDay, push, true);
    if (rules.method === "bp") writer.setFloat64(i * bytesPerDay + 8, pull, true);
  });
  if (!rules.acknowledge) return pack([kind, mask, numbers]);
  const stamp = new Uint8Array(4);
  view(stamp).setUint32(0, acknowledged, true);
  return pack([kind, mask, numbers, stamp]);
}

export function decodeMessage(rules: Rules, sendingDay: number, payload: Uint8Array): Message | null {
  const { kind, bytesPerDay } = FORMATS[rules.method];
  const bins = unpackTagged(payload, kind, rules.acknowledge ? 3 : 2);
  if (!bins) return null;
  const [mask, numbers, stamp] = bins;
  if (mask.length !== Math.ceil(rules.window / 8) || (rules.acknowledge && stamp.length !== 4)) return null;

  const days: number[] = [];
  for (let bit = mask.length * 8 - 1; bit >= 0; bit--) {
    if (!(mask[bit >> 3] & (1 << (bit & 7)))) continue;
    if (bit >= rules.window) return null;
    days.push(sendingDay - 1 - bit);
  }
  if (numbers.length !== days.length * bytesPerDay) return null;

  const reader = view(numbers);
  const entries = days.map((day, i) => ({
    day,
    push: rules.method === "tracing" ? numbers[i] : reader.getFloat64(i * bytesPerDay, true),
    pull: rules.method === "bp" ? reader.getFloat64(i * bytesPerDay + 8, true) : 1,
  }));
  const largestPush = rules.method === "tracing" ? 2 * rules.window - 1 : 1;
  // NaN fails every comparison.
  if (!entries.every(({ push, pull }) => push >= 0 && push <= largestPush && pull >= 0 && pull <= LARGEST_PULL)) return null;
  return { entries, acknowledged: rules.acknowledge ? view(stamp).getUint32(0, true) : 0 };
}

/** The length of a frame that holds every day of the window. */
export function longestFrame(rules: Rules): number {
  const entries = Array.from({ length: rules.window }, (_, day) => ({ day, push: 0, pull: 1 }));
  return OVERHEAD_BYTES + encodeMessage(rules, rules.window, { entries, acknowledged: 0 }).length;
}

function view(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}
