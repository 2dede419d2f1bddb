/** Saves: "RMTS" || format (1) || digest of the rules (8) || msgpack state and keys || checksum of all that (16). */

import { decode } from "@msgpack/msgpack";
import { ascii, concat, EMPTY, equal } from "./bytes.js";
import { pack } from "./messages.js";
import type { Rules } from "./rules.js";
import type { Link, SharedDay, State } from "./state.js";
import { emptyKeyring } from "./v1/index.js";
import { hash, type Channel, type Keyring as Keyring1, type LinkKeys } from "./v1/keys.js";
import type { Keyring as Keyring2 } from "./v2/keys.js";

const MAGIC = ascii("RMTS");
const FORMAT = 2;
const RULES_BYTES = 8;
const HEADER_BYTES = MAGIC.length + 1 + RULES_BYTES;
const CHECKSUM_BYTES = 16;

// The rules in each digest, in order. Stored saves depend on these lists.
const FORMAT_1_RULES = [
  "method", "delivery", "acknowledge", "score", "recognition", "window", "threshold", "damping", "clip", "relayLimit",
  "infectiousness", "peak", "survival", "onset", "reportsFrom", "seedProbability", "selfInfection", "strengthScale",
  "recovery", "tau", "delta", "thresholds",
] as const;
const VERSION_1_RULES = [...FORMAT_1_RULES, "messages", "rounds", "cover", "coverLinks"] as const;
const VERSION_2_RULES = [
  ...VERSION_1_RULES, "coverPosts", "epoch", "tokens", "laboratory", "proofLinks", "unprovedPush", "unprovedPull", "unrelatedSymptoms",
] as const;

export interface Saved {
  state: State;
  ring: Keyring1 | Keyring2;
}

export function writeSave(rules: Rules, saved: Saved): Uint8Array {
  const body = concat([MAGIC, Uint8Array.of(FORMAT), digest(rules, rules.version === 1 ? VERSION_1_RULES : VERSION_2_RULES), pack(saved)]);
  return concat([body, hash(CHECKSUM_BYTES, "save", body)]);
}

/**
 * Decodes nothing until the checksum holds. It detects damage, not forgery: a save belongs in private storage.
 * A version 1 phone's save also opens under version 2 rules that are otherwise the same.
 */
export function readSave(rules: Rules, bytes: Uint8Array): Saved {
  if (bytes.length < HEADER_BYTES + CHECKSUM_BYTES || !equal(bytes.subarray(0, MAGIC.length), MAGIC)) {
    throw new Error("the save is damaged, or is not this program's");
  }
  const format = bytes[MAGIC.length];
  if (format < 1 || format > FORMAT) throw new Error(`the save has format ${format}; this program reads up to format ${FORMAT}`);
  // A copy, because decoded keys are views of these bytes.
  const body = new Uint8Array(bytes.subarray(0, -CHECKSUM_BYTES));
  if (!equal(hash(CHECKSUM_BYTES, "save", body), bytes.subarray(-CHECKSUM_BYTES))) {
    throw new Error("the save is damaged: its checksum does not match");
  }
  const content = decode(body.subarray(HEADER_BYTES));
  const saved = format === 1 ? fromFormat1(content as Format1) : (content as Saved);
  const covered = format === 1 ? FORMAT_1_RULES : saved.ring.version === 1 ? VERSION_1_RULES : VERSION_2_RULES;
  const possible = format === 1 ? hasFormat1(rules) : saved.ring.version <= rules.version;
  if (!possible || !equal(body.subarray(MAGIC.length + 1, HEADER_BYTES), digest(rules, covered))) {
    throw new Error("the save was made under other rules");
  }
  return saved;
}

function digest(rules: Rules, names: readonly (keyof Rules)[]): Uint8Array {
  return hash(16, "rules", pack(Object.fromEntries(names.map((name) => [name, rules[name]])))).subarray(0, RULES_BYTES);
}

/** Format 1 holds keys and knowledge in one record, a single address for a channel, and only the push that was told. */
interface Format1 extends Omit<State, "links">, Pick<Keyring1, "beacons" | "answered"> {
  secretKey: Uint8Array | null;
  links: (Omit<Link & LinkKeys, "days" | "outgoing" | "incoming"> & {
    days: (Omit<SharedDay, "told"> & { told: number })[];
    outgoing: Format1Channel | null;
    incoming: Format1Channel[];
  })[];
}
type Format1Channel = Omit<Channel, "addresses"> & { address: Uint8Array };

/** Format 1 was written under these rules only, so its digest leaves them out. */
function hasFormat1({ method, messages, cover }: Rules): boolean {
  return !cover && ["tracing lean", "mf full", "bp compact"].includes(`${method} ${messages}`);
}

function fromFormat1({ links, secretKey, beacons, answered, ...state }: Format1): Saved {
  const channel = ({ day, address, key }: Format1Channel): Channel => ({ day, addresses: [address], key });
  const known = links.map(({ days, accepted, changed, owes }) => ({
    days: days.map((shared) => ({ ...shared, told: { push: shared.told, pull: 1 } })),
    accepted,
    changed,
    owes,
  }));
  const keys = links.map(({ lower, secret, contact, outgoing, incoming }) => ({
    lower,
    secret,
    contact,
    outgoing: outgoing && channel(outgoing),
    incoming: incoming.map(channel),
  }));
  return {
    state: { ...state, links: known },
    ring: { ...emptyKeyring(), today: state.today, secretKey: secretKey ?? EMPTY, beacons, answered, links: keys },
  };
}
