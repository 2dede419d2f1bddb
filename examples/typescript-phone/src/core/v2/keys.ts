/** A link's secrets in version 2, and how days and meetings change them. */

import { ascii, concat, cut } from "../bytes.js";
import { ADDRESS_BYTES } from "../channels.js";
import { KEY_BYTES, shake256 } from "../crypto.js";

export const TOKEN_BYTES = 4;
export const [YESTERDAY, TODAY, TOMORROW] = [0, 1, 2];
export const DAYS = [YESTERDAY, TODAY, TOMORROW];
const ROUTE_DAY_BYTES = 2 * ADDRESS_BYTES;
const GENERATION_DAY_BYTES = 2 * (KEY_BYTES + TOKEN_BYTES);

/** A route or a generation: a part that never changes, three days, and the chain that gives the next. */
export interface Ratchet {
  /** A route's name, or a generation's root. */
  readonly root: Uint8Array;
  readonly days: readonly Uint8Array[];
  readonly chain: Uint8Array;
}

export interface LinkKeys {
  /** 0 on the phone that initiated the first meeting. */
  side: number;
  route: Ratchet;
  /** Oldest first. Replaced, never changed in place, so that a meeting can keep those it began with. */
  generations: readonly Ratchet[];
  /** The one that this phone sends with. */
  current: number;
  /** What proves this phone's newest positive test to the contact. */
  proof: Uint8Array | null;
}

export interface Keyring {
  version: 2;
  today: number;
  /** Empty before the first day, as is `seed`. */
  dayKey: Uint8Array;
  seed: Uint8Array;
  links: LinkKeys[];
  linksAtDawn: number;
  /** Yesterday's, today's and tomorrow's address of each pretend link. */
  pretend: Uint8Array[][];
}

/** The protocol's X. */
export function derive(length: number, label: string, ...parts: Uint8Array[]): Uint8Array {
  return shake256(length, concat([ascii(`riskmesh2 ${label}`), ...parts]));
}

export function newLink(secret: Uint8Array, side: number): LinkKeys {
  const routeBytes = 2 * KEY_BYTES + 3 * ROUTE_DAY_BYTES;
  const drawn = derive(routeBytes + 2 * KEY_BYTES + 3 * GENERATION_DAY_BYTES, "link", secret);
  const ratchet = (bytes: Uint8Array, dayBytes: number): Ratchet => ({
    root: bytes.slice(0, KEY_BYTES),
    days: cut(bytes.subarray(KEY_BYTES, -KEY_BYTES), dayBytes),
    chain: bytes.slice(-KEY_BYTES),
  });
  const route = ratchet(drawn.subarray(0, routeBytes), ROUTE_DAY_BYTES);
  return { side, route, generations: [ratchet(drawn.subarray(routeBytes), GENERATION_DAY_BYTES)], current: 0, proof: null };
}

/** Where the side `sender` sends to on one of the three days. */
export function address({ route }: LinkKeys, day: number, sender: number): Uint8Array {
  return route.days[day].slice(sender * ADDRESS_BYTES, (sender + 1) * ADDRESS_BYTES);
}

export function inboxes(link: LinkKeys): Uint8Array[] {
  return DAYS.map((day) => address(link, day, 1 - link.side));
}

export function frameKey(generation: Ratchet, day: number, sender: number): Uint8Array {
  return generation.days[day].subarray(sender * KEY_BYTES, (sender + 1) * KEY_BYTES);
}

export function token(generation: Ratchet, day: number, sender: number): Uint8Array {
  const start = 2 * KEY_BYTES + sender * TOKEN_BYTES;
  return generation.days[day].subarray(start, start + TOKEN_BYTES);
}

export function currentOf(link: LinkKeys): Ratchet {
  return link.generations[link.current];
}

export function moveOn(link: LinkKeys): void {
  const next = (label: string, old: Ratchet) => withTomorrow(label, { ...old, days: old.days.slice(TODAY) });
  link.route = next("route", link.route);
  link.generations = link.generations.map((generation) => next("keys", generation));
}

/** The contact never goes back, so older generations can go. One that is already erased changes nothing. */
export function seenInUse(link: LinkKeys, generation: Ratchet): void {
  const older = link.generations.indexOf(generation);
  if (older <= 0) return;
  link.generations = link.generations.slice(older);
  link.current = Math.max(link.current - older, 0);
}

/** Mixes a meeting's secret in. Keys change on the first day that neither phone has begun, so frames on their way still open. */
export function addCandidate(link: LinkKeys, secret: Uint8Array, contactIsAhead: boolean): Ratchet {
  const old = currentOf(link);
  const [root, chain] = cut(derive(2 * KEY_BYTES, "rekey", old.root, secret), KEY_BYTES);
  const candidate = contactIsAhead
    ? { root, days: old.days, chain }
    : withTomorrow("keys", { root, days: old.days.slice(0, TOMORROW), chain });
  link.generations = [...link.generations.slice(0, link.current + 1), candidate];
  return candidate;
}

/** Draws a third day, and the next chain. */
function withTomorrow(label: string, { root, days, chain }: Ratchet): Ratchet {
  const drawn = derive(days[0].length + KEY_BYTES, label, chain);
  return { root, days: [...days, drawn.slice(0, -KEY_BYTES)], chain: drawn.slice(-KEY_BYTES) };
}
