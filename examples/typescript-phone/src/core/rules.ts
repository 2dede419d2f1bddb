/** The rules that every phone of a deployment shares. */

import * as check from "./check.js";

const TABLE_LENGTH = 160;
const FIELDS = new Set([
  "method", "messages", "window", "rounds", "threshold", "damping", "clip", "relay_limit", "infectiousness", "survival",
  "onset", "reports_from", "seed_probability", "self_infection", "strength_scale", "recovery", "tau", "score", "delta",
  "delivery", "acknowledge", "recognition", "cover", "cover_links", "thresholds", "noise_scale", "noise_clip",
]);

export type Rules = Readonly<ReturnType<typeof parseRules>>;

/** Reads the protocol's map of rules. For those this phone lacks, the error starts with "unsupported". */
export function parseRules(input: unknown) {
  const raw = check.map(input, "rules");
  // A phone that ignored a rule it does not know would quietly compute other risks than its contacts.
  const unknown = Object.keys(raw).find((name) => !FIELDS.has(name));
  if (unknown !== undefined) throw new Error(`unsupported rule: ${unknown}`);
  const method = supported(raw, "method", ["tracing", "mf", "bp"]);
  supported(raw, "messages", [{ tracing: "lean", mf: "full", bp: "compact" }[method]]);
  supported(raw, "cover", [false]);
  const infectiousness = table(raw, "infectiousness", "last");
  const thresholds = check.list(raw.thresholds, "thresholds").map((x) => check.number(x, "a threshold"));
  if (thresholds.length !== 0 && thresholds.length !== 3) throw new Error("thresholds must be empty or three risks");
  return {
    method,
    delivery: supported(raw, "delivery", ["bus", "proximity"]),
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
  };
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
