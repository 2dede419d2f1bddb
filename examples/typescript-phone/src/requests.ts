/** The pipe's operations, on decoded requests. */

import { concat } from "./core/bytes.js";
import type { Spoken } from "./core/channels.js";
import * as check from "./core/check.js";
import { Phone } from "./core/phone.js";
import { parseRules, type Rules } from "./core/rules.js";
import { Outcome, type Result } from "./core/state.js";

export class Phones {
  private rules: Rules | null = null;
  private readonly phones = new Map<number, Phone>();

  /** The request's value. A bad request throws. */
  handle(input: unknown): unknown {
    const request = check.map(input, "a request");
    if (request.op === "configure") {
      this.phones.clear();
      this.rules = null;
      this.rules = parseRules(request.rules, request.version ?? null);
      return null;
    }
    if (!this.rules) throw new Error("configure must come first");
    const handle = check.integer(request.phone, "phone", Number.MIN_SAFE_INTEGER);
    if (request.op === "create") {
      this.phones.set(handle, new Phone(this.rules));
      return null;
    }
    const phone = this.phones.get(handle);
    if (!phone) throw new Error(`there is no phone ${handle}`);
    return operate(phone, request) ?? null;
  }
}

function operate(phone: Phone, request: Record<string, unknown>): unknown {
  const whole = (name: string) => check.integer(request[name], name, -1);
  const list = (name: string) => check.list(request[name], name);
  switch (request.op) {
    case "start_day":
      return concat(phone.startDay(whole("day"), check.bytes(request.entropy, "entropy")));
    case "observe":
      return phone.observe(list("results").map(result));
    case "proof_request":
      return phone.proofRequest(whole("day"));
    case "take_proofs":
      return phone.takeProofs(whole("day"), list("signatures").map((signature) => check.bytes(signature, "a signature")));
    case "send": {
      const { frames, awake } = phone.send(whole("round"));
      return [frames, awake];
    }
    case "receive":
      return phone.receive(list("frames").map((frame) => check.bytes(frame, "a frame")));
    case "assess": {
      const { risk, score } = phone.assess();
      return [risk, score, 0, false];
    }
    case "marginals":
      return phone.marginals();
    case "meet":
      return phone.meet(
        list("strengths").map((strength) => check.number(strength, "a strength", 0, 1e6)),
        "entropy" in request ? check.bytes(request.entropy, "entropy") : undefined,
        "initiates" in request ? list("initiates").map((flag) => check.flag(flag, "an entry of initiates")) : undefined,
      );
    case "converse":
      return phone.converse(list("frames").map(spoken));
    case "part":
      return phone.part();
    case "save":
      return phone.save();
    case "restore":
      return phone.restore(check.bytes(request.state, "state"), whole("day"), whole("round"));
    default:
      throw new Error(`unknown op: ${String(request.op)}`);
  }
}

function result(input: unknown): Result {
  const [day, outcome, likelihoods] = check.list(input, "a result", 3);
  return {
    day: check.integer(day, "a result's day"),
    outcome: check.integer(outcome, "an outcome", Outcome.negative, Outcome.negativeSwab),
    likelihoods: outcome === Outcome.symptoms ? [] : check.list(likelihoods, "likelihoods", 3).map((x) => check.number(x, "a likelihood")),
  };
}

function spoken(input: unknown): Spoken {
  const [encounter, frame] = check.list(input, "an encounter's frame", 2);
  return [check.integer(encounter, "an encounter", Number.MIN_SAFE_INTEGER), check.bytes(frame, "a frame")];
}
