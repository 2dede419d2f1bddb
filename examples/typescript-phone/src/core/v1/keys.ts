/** Version 1's keys, and how they are derived. */

import { ascii, compare, concat } from "../bytes.js";
import { ADDRESS_BYTES } from "../channels.js";
import { blake2b, KEY_BYTES, sharedSecret } from "../crypto.js";

export const BEACON_BYTES = 8;
export const CHAIN_BYTES = 16;

/** One direction of a link on one day. */
export interface Channel {
  day: number;
  /** One for each slot. */
  addresses: Uint8Array[];
  key: Uint8Array;
}

/** A day's beacon and the chain for the day after. */
export interface Beacons {
  today: Uint8Array | null;
  chain: Uint8Array;
}

export interface Agreement {
  secret: Uint8Array;
  lower: boolean;
}

export interface LinkKeys extends Agreement {
  /** Null on the day the link is made, when it carries no messages. */
  outgoing: Channel | null;
  /** Today's channel, then yesterday's. */
  incoming: Channel[];
  contact: Beacons | null;
}

export interface Keyring {
  version: 1;
  today: number;
  /** Empty before the first day. */
  secretKey: Uint8Array;
  beacons: Beacons | null;
  /** The public keys answered today, by their `name`. */
  answered: string[];
  links: LinkKeys[];
  coverKey: Uint8Array;
  /** Each decoy's addresses, slot by slot. */
  decoys: Uint8Array[];
}

export function hash(length: number, label: string, ...parts: Uint8Array[]): Uint8Array {
  return blake2b(length, concat([ascii(`riskmesh1 ${label}`), ...parts]));
}

/** The beacons as they stand before day 0. */
export function firstBeacons(entropy: Uint8Array): Beacons {
  return { today: null, chain: hash(CHAIN_BYTES, "chain", entropy) };
}

export function nextBeacons({ chain }: Beacons): Beacons {
  const both = hash(BEACON_BYTES + CHAIN_BYTES, "beacon", chain);
  return { today: both.slice(0, BEACON_BYTES), chain: both.slice(BEACON_BYTES) };
}

/** A new link's secret and side, or null if the other key is one's own or is of low order. */
export function agree(ownSecret: Uint8Array, own: Uint8Array, other: Uint8Array): Agreement | null {
  const order = compare(own, other);
  const shared = order === 0 ? null : sharedSecret(ownSecret, other);
  return shared && { secret: hash(KEY_BYTES, "link", shared, ...(order < 0 ? [own, other] : [other, own])), lower: order < 0 };
}

/** Both directions of a link, from its secret for `day`. */
export function channels({ secret, lower }: Agreement, day: number, slots = 1): { outgoing: Channel; incoming: Channel } {
  const keys = hash(2 * KEY_BYTES, "keys", secret);
  const pairs = Array.from({ length: slots }, (_, slot) => hash(2 * ADDRESS_BYTES, "address", secret, Uint8Array.of(slot)));
  const side = (i: number): Channel => ({
    day,
    addresses: pairs.map((pair) => pair.slice(i * ADDRESS_BYTES, (i + 1) * ADDRESS_BYTES)),
    key: keys.slice(i * KEY_BYTES, (i + 1) * KEY_BYTES),
  });
  return { outgoing: side(lower ? 0 : 1), incoming: side(lower ? 1 : 0) };
}
