/** Saves: "RMTS" || version (1) || digest of the rules (8) || msgpack state || checksum of all that (16). */

import { decode } from "@msgpack/msgpack";
import { concat, equal, hash } from "./keys.js";
import { pack } from "./messages.js";
import type { Rules } from "./rules.js";
import type { State } from "./state.js";

const MAGIC = Uint8Array.from("RMTS", (letter) => letter.charCodeAt(0));
const VERSION = 1;
const RULES_BYTES = 8;
const HEADER_BYTES = MAGIC.length + 1 + RULES_BYTES;
const CHECKSUM_BYTES = 16;

export function saveState(rules: Rules, state: State): Uint8Array {
  const body = concat([MAGIC, Uint8Array.of(VERSION), digest(rules), pack(state)]);
  return concat([body, hash(CHECKSUM_BYTES, "save", body)]);
}

/** Decodes nothing until the checksum holds. It detects damage, not forgery: a save belongs in private storage. */
export function loadState(rules: Rules, saved: Uint8Array): State {
  if (saved.length < HEADER_BYTES + CHECKSUM_BYTES || !equal(saved.subarray(0, MAGIC.length), MAGIC)) {
    throw new Error("the save is damaged, or is not this program's");
  }
  const version = saved[MAGIC.length];
  if (version !== VERSION) throw new Error(`the save has version ${version}; this program reads version ${VERSION}`);
  // A copy, because decoded keys are views of these bytes.
  const body = new Uint8Array(saved.subarray(0, -CHECKSUM_BYTES));
  if (!equal(hash(CHECKSUM_BYTES, "save", body), saved.subarray(-CHECKSUM_BYTES))) {
    throw new Error("the save is damaged: its checksum does not match");
  }
  if (!equal(body.subarray(MAGIC.length + 1, HEADER_BYTES), digest(rules))) throw new Error("the save was made under other rules");
  return decode(body.subarray(HEADER_BYTES)) as State;
}

function digest(rules: Rules): Uint8Array {
  return hash(16, "rules", pack(rules)).subarray(0, RULES_BYTES);
}
