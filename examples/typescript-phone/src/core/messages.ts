/** The payloads of frames. Decoders answer null to bad bytes and never throw. */

import { Decoder, Encoder } from "@msgpack/msgpack";
import { EMPTY, fromLittle, little } from "./bytes.js";
import { formOf, type Said } from "./forms.js";
import { dayByDay, type Rules } from "./rules.js";
import { PROOF_BYTES } from "./v2/proofs.js";

const STAMP_BYTES = 4;

export interface Message extends Said {
  /** Oldest first; none in a bare message. */
  days: readonly number[];
  /** The stamp that the sender acknowledges, or 0. */
  acknowledged: number;
  /** Empty or zeros if there is none. */
  proof: Uint8Array;
}

export const BARE: Message = { days: [], numbers: [], acknowledged: 0, proof: EMPTY };

const encoder = new Encoder();
// The library allocates an array as soon as it reads its length, so lengths are capped.
const decoder = new Decoder({ maxArrayLength: 5, maxMapLength: 0, maxStrLength: 0, maxExtLength: 0 });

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

export function encodeMessage(rules: Rules, sendingDay: number, message: Message): Uint8Array {
  const { days, acknowledged, proof } = message;
  const form = formOf(rules);
  const mask = new Uint8Array(Math.ceil(rules.window / 8));
  for (const day of days) {
    const bit = sendingDay - 1 - day;
    mask[bit >> 3] |= 1 << (bit & 7);
  }
  const numbers = new Uint8Array(numberBytes(rules, days.length));
  numbers.set(form.write(message));
  const bins: Uint8Array[] = [mask, numbers];
  if (rules.acknowledge) bins.push(little(acknowledged && acknowledged - stampOrigin(rules, sendingDay), STAMP_BYTES));
  if (rules.laboratory) bins.push(rules.cover && proof.length === 0 ? new Uint8Array(PROOF_BYTES) : proof);
  return pack([form.kind, ...bins]);
}

export function decodeMessage(rules: Rules, sendingDay: number, payload: Uint8Array): Message | null {
  const form = formOf(rules);
  const bins = unpackTagged(payload, form.kind, 2 + Number(rules.acknowledge) + Number(rules.laboratory !== null));
  if (!bins) return null;
  const [mask, bytes] = bins;
  const stamp = rules.acknowledge ? bins[2] : new Uint8Array(STAMP_BYTES);
  const proof = rules.laboratory ? bins[bins.length - 1] : EMPTY;
  if (mask.length !== Math.ceil(rules.window / 8) || stamp.length !== STAMP_BYTES) return null;
  if (rules.laboratory && proof.length !== PROOF_BYTES && (rules.cover || proof.length !== 0)) return null;

  const days: number[] = [];
  for (let bit = mask.length * 8 - 1; bit >= 0; bit--) {
    if (!(mask[bit >> 3] & (1 << (bit & 7)))) continue;
    if (bit >= rules.window) return null;
    days.push(sendingDay - 1 - bit);
  }
  const used = form.length(days.length);
  if (bytes.length !== numberBytes(rules, days.length) || used > bytes.length) return null;
  const numbers = days.length === 0 ? [] : form.read(bytes.subarray(0, used), rules);
  const counted = fromLittle(stamp);
  return numbers && { days, numbers, acknowledged: counted && counted + stampOrigin(rules, sendingDay), proof };
}

/** The length of a payload for a whole window, with a proof; with cover, of every payload. */
export function longestPayload(rules: Rules): number {
  const days = Array.from({ length: rules.window }, (_, day) => day);
  return encodeMessage(rules, rules.window, { ...BARE, days, proof: new Uint8Array(PROOF_BYTES) }).length;
}

/** With cover, and at version 2's mailbox, a message's length must not tell how many days it holds. */
function numberBytes(rules: Rules, days: number): number {
  const padded = rules.cover || (rules.version === 2 && rules.delivery === "mailbox");
  return formOf(rules).length(!padded ? days : dayByDay(rules) ? 1 : rules.window);
}

/** What an acknowledged stamp counts from. Version 2's phones need not agree on the day's number. */
function stampOrigin({ version }: Rules, sendingDay: number): number {
  return version === 1 ? 0 : (sendingDay - 1) * 65_536;
}
