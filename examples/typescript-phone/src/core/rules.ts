/** The rules that every phone of a deployment shares. */

import * as check from "./check.js";

const TABLE_LENGTH = 160;
const MESSAGES = { tracing: ["lean"], exposure: ["lean"], mf: ["full", "lean"], bp: ["matrix", "compact", "lean"] } as const;
const FIELDS = [
  "method", "messages", "window", "rounds", "threshold", "damping", "clip", "relay_limit", "infectiousness", "survival",
  "onset", "reports_from", "seed_probability", "self_infection", "strength_scale", "recovery", "tau", "score", "delta",
  "delivery", "acknowledge", "recognition", "cover", "cover_links", "thresholds", "noise_scale", "noise_clip",
];
/** Version 2's further fields, with the values that version 1 behaves as if it had. */
const LATER_FIELDS = {
  epoch: "2020-01-01", tokens: 1, laboratory: "", proof_links: 1, unproved_push: 1, unproved_pull: 1e60, cover_posts: 0,
  unrelated_symptoms: 1e-6,
};

export type Rules = Readonly<ReturnType<typeof parseRules>>;

/** Reads the protocol's map of rules. For those this phone lacks, the error starts with "unsupported". */
export function parseRules(input: unknown, protocol: unknown = 1) {
  const version = supported({ version: protocol }, "version", [1, 2]);
  const given = check.map(input, "rules");
  // A phone that ignored a rule it does not know would quietly compute other risks than its contacts.
  const known = version === 1 ? FIELDS : [...FIELDS, ...Object.keys(LATER_FIELDS)];
  const unknown = Object.keys(given).find((name) => !known.includes(name));
  if (unknown !== undefined) throw new Error(`unsupported rule in version ${version}: ${unknown}`);
  const raw: Record<string, unknown> = version === 1 ? { ...given, ...LATER_FIELDS } : given;

  const method = supported(raw, "method", Object.keys(MESSAGES) as (keyof typeof MESSAGES)[]);
  if (method === "exposure" && version === 1) throw new Error("unsupported method in version 1: exposure");
  const delivery = supported(raw, "delivery", ["bus", "proximity", "mailbox"]);
  const hasSlots = version === 1 && delivery === "mailbox";
  const cover = check.flag(raw.cover, "cover");
  const coverLinks = check.integer(raw.cover_links, "cover_links", 0, 65_535);
  const scheduled = version === 2 && cover;
  const infectiousness = table(raw, "infectiousness", "last");
  const thresholds = check.list(raw.thresholds, "thresholds").map((x) => check.number(x, "a threshold"));
  if (thresholds.length !== 0 && thresholds.length !== 3) throw new Error("thresholds must be empty or three risks");
  const laboratory = check.text(raw.laboratory, "laboratory", /^([0-9a-f]{64})?$/, "empty, or 32 bytes in hexadecimal");
  return {
    version,
    method,
    messages: supported(raw, "messages", MESSAGES[method]),
    delivery,
    rounds: check.integer(raw.rounds, "rounds", hasSlots ? 1 : 0, hasSlots ? 256 : 65_535),
    cover,
    coverLinks,
    coverPosts: check.integer(raw.cover_posts, "cover_posts", scheduled ? 1 : 0, scheduled ? coverLinks : 0),
    acknowledge: check.flag(raw.acknowledge, "acknowledge"),
    score: supported(raw, "score", ["spread", "recent", "infectious"]),
    recognition: check.flag(raw.recognition, "recognition"),
    window: check.integer(raw.window, "window", 1, 120),
    threshold: check.number(raw.threshold, "threshold"),
    damping: check.number(raw.damping, "damping", 0, 1),
    clip: check.number(raw.clip, "clip", 1, Infinity),
    relayLimit: check.number(raw.relay_limit, "relay_limit", 1, Infinity),
    infectiousness,
    peak: Math.max(...infectiousness.slice(1)),
    survival: table(raw, "survival", "last"),
    onset: table(raw, "onset", "zero"),
    reportsFrom: check.number(raw.reports_from, "reports_from", -Infinity, Infinity),
    seedProbability: check.number(raw.seed_probability, "seed_probability", 0, 1),
    selfInfection: check.number(raw.self_infection, "self_infection", 0, 1),
    strengthScale: check.number(raw.strength_scale, "strength_scale"),
    recovery: check.number(raw.recovery, "recovery", 0, 1),
    tau: check.integer(raw.tau, "tau"),
    delta: check.integer(raw.delta, "delta"),
    thresholds,
    epoch: check.text(raw.epoch, "epoch", /^\d{4}-\d\d-\d\d$/, "a date such as 2020-01-31"),
    tokens: check.integer(raw.tokens, "tokens", 1, 16_379),
    laboratory: laboratory ? Uint8Array.from(laboratory.match(/../g) ?? [], (pair) => parseInt(pair, 16)) : null,
    proofLinks: check.integer(raw.proof_links, "proof_links", 1, 65_535),
    unprovedPush: check.number(raw.unproved_push, "unproved_push", 0, 1),
    unprovedPull: check.number(raw.unproved_pull, "unproved_pull", 1, Infinity),
    unrelatedSymptoms: check.number(raw.unrelated_symptoms, "unrelated_symptoms", 1e-30, 1),
  };
}

/** Whether round k carries the window's day k alone, as in the paper's mean field. */
export function dayByDay({ method, messages, delivery, coverPosts }: Rules): boolean {
  return method === "mf" && messages === "full" && delivery === "bus" && coverPosts === 0;
}

/** The first day of the window on day `today`. */
export function firstDay(rules: Rules, today: number): number {
  return Math.max(0, today - rules.window);
}

function supported<const T>(raw: Record<string, unknown>, name: string, values: readonly T[]): T {
  if (!(name in raw)) throw new Error(`the rules lack ${name}`);
  const value = values.find((candidate) => candidate === raw[name]);
  if (value === undefined) throw new Error(`unsupported ${name}: ${String(raw[name])} (supported: ${values.join(", ")})`);
  return value;
}

/** A table by days since infection, long enough for every age that a window can reach. */
function table(raw: Record<string, unknown>, name: string, continuation: "last" | "zero"): Float64Array {
  const given = check.list(raw[name], name).slice(0, TABLE_LENGTH).map((x) => check.number(x, `an entry of ${name}`));
  const result = new Float64Array(TABLE_LENGTH).fill(continuation === "last" ? (given.at(-1) ?? 0) : 0);
  result.set(given);
  return result;
}
