/** Key derivation. */

import sodium from "libsodium-wrappers";
import type { Beacons, Channel } from "./state.js";

/** Await this once before using a phone. */
export const ready: Promise<void> = sodium.ready;

export const ADDRESS_BYTES = 8;
export const BEACON_BYTES = 8;
export const CHAIN_BYTES = 16;
export const KEY_BYTES = 32;

export function concat(parts: readonly Uint8Array[]): Uint8Array {
  const joined = new Uint8Array(parts.reduce((length, part) => length + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    joined.set(part, offset);
    offset += part.length;
  }
  return joined;
}

export function equal(a: Uint8Array, b: Uint8Array): boolean {
  return a.length === b.length && a.every((byte, i) => byte === b[i]);
}

/** The first `length` bytes as a string, by which to look them up. */
export function name(bytes: Uint8Array, length = bytes.length): string {
  let text = "";
  for (let i = 0; i < Math.min(length, bytes.length); i++) text += String.fromCharCode(bytes[i]);
  return text;
}

export function hash(length: number, label: string, ...parts: Uint8Array[]): Uint8Array {
  return sodium.crypto_generichash(length, concat([sodium.from_string(`riskmesh1 ${label}`), ...parts]), null);
}

export function secretKey(entropy: Uint8Array): Uint8Array {
  return hash(KEY_BYTES, "x25519", entropy);
}

export function publicKey(secret: Uint8Array): Uint8Array {
  return sodium.crypto_scalarmult_base(secret);
}

/** The beacons as they stand before day 0. */
export function firstBeacons(entropy: Uint8Array): Beacons {
  return { today: null, chain: hash(CHAIN_BYTES, "chain", entropy) };
}

export function nextBeacons({ chain }: Beacons): Beacons {
  const both = hash(BEACON_BYTES + CHAIN_BYTES, "beacon", chain);
  return { today: both.slice(0, BEACON_BYTES), chain: both.slice(BEACON_BYTES) };
}

export interface Agreement {
  secret: Uint8Array;
  lower: boolean;
}

/** A new link's secret and side, or null if the other key is one's own or is of low order. */
export function agree(ownSecret: Uint8Array, own: Uint8Array, other: Uint8Array): Agreement | null {
  // sodium.compare reads its arguments as little-endian numbers, which is not the order of byte strings.
  const differs = own.findIndex((byte, i) => byte !== other[i]);
  if (differs < 0) return null;
  const lower = own[differs] < other[differs];
  let shared: Uint8Array;
  try {
    shared = sodium.crypto_scalarmult(ownSecret, other);
  } catch {
    return null;
  }
  return { secret: hash(KEY_BYTES, "link", shared, ...(lower ? [own, other] : [other, own])), lower };
}

export function nextSecret(secret: Uint8Array): Uint8Array {
  return hash(KEY_BYTES, "next", secret);
}

/** Both directions of a link, from its secret for `day`. */
export function channels({ secret, lower }: Agreement, day: number): { outgoing: Channel; incoming: Channel } {
  const keys = hash(2 * KEY_BYTES, "keys", secret);
  const addresses = hash(2 * ADDRESS_BYTES, "address", secret, Uint8Array.of(0));
  const side = (i: number): Channel => ({
    day,
    address: addresses.slice(i * ADDRESS_BYTES, (i + 1) * ADDRESS_BYTES),
    key: keys.slice(i * KEY_BYTES, (i + 1) * KEY_BYTES),
  });
  return { outgoing: side(lower ? 0 : 1), incoming: side(lower ? 1 : 0) };
}
