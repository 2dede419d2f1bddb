/** Phones against each other. `riskmesh conform` checks them against the reference. */

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { ready } from "./core/crypto.js";
import { BARE, decodeMessage, encodeMessage, longestPayload } from "./core/messages.js";
import { Phone } from "./core/phone.js";
import { parseRules, type Rules } from "./core/rules.js";
import { Outcome } from "./core/state.js";

await ready;

const FORMS = [
  { method: "tracing", messages: "lean" },
  { method: "tracing", messages: "lean", acknowledge: true },
  { method: "mf", messages: "full" },
  { method: "mf", messages: "lean" },
  { method: "bp", messages: "matrix" },
  { method: "bp", messages: "compact" },
  { method: "bp", messages: "lean" },
];
const VERSION_2 = {
  epoch: "2020-01-01", tokens: 8, laboratory: "", proof_links: 4, unproved_push: 1, unproved_pull: 1e60, cover_posts: 0,
  unrelated_symptoms: 1e-6,
};
const METHODS = [...FORMS, ...FORMS.map((form) => ({ ...form, ...VERSION_2 }))];

function makeRules(changes: object): Rules {
  return parseRules({
    method: "bp", messages: "compact", delivery: "bus", window: 5, rounds: 4, threshold: 0, damping: 0, clip: 1e6,
    relay_limit: 1, infectiousness: [0, 1], survival: [1, 1, 0.9, 0.8, 0.5, 0.2, 0], onset: [], reports_from: 0,
    seed_probability: 0.01, self_infection: 1e-4, strength_scale: 1, recovery: 0.1, tau: 3, score: "infectious", delta: 3,
    acknowledge: false, recognition: true, cover: false, cover_links: 0, thresholds: [], noise_scale: 0, noise_clip: [0, 1],
    ...changes,
  }, "epoch" in changes ? 2 : 1);
}

function entropy(person: number, day: number): Uint8Array {
  const bytes = new Uint8Array(32);
  bytes.set([person, person >> 8, day]);
  return bytes;
}

let meetings = 0;

function meet(a: Phone, b: Phone): void {
  let [fromA, fromB] = [a.meet([0.3], entropy(meetings, 254), [true]), b.meet([0.3], entropy(meetings++, 255), [false])];
  while (fromA.length + fromB.length > 0) [fromA, fromB] = [a.converse(fromB), b.converse(fromA)];
  a.part();
  b.part();
}

function positive(day: number) {
  return { day, outcome: Outcome.positive, likelihoods: [0, 1, 0] };
}

/** Two phones on day 3. They met on days 1 and 2, and the first tested positive on day 2. */
function pair(rules: Rules): Phone[] {
  const phones = [new Phone(rules), new Phone(rules)];
  for (const day of [1, 2, 3]) {
    phones.forEach((phone, i) => phone.startDay(day, entropy(i, day)));
    if (day < 3) meet(phones[0], phones[1]);
  }
  phones[0].observe([positive(2)]);
  return phones;
}

for (const method of METHODS) {
  for (const recognition of [true, false]) {
    const rules = makeRules({ ...method, recognition });
    const name = JSON.stringify({ ...method, recognition });

    test(`a positive raises a contact's risk, and replays and damage are rejected: ${name}`, () => {
      const [a, b] = pair(rules);
      const before = b.assess().risk;
      const frames = [0, 1, 2].flatMap((round) => a.send(round).frames);
      const damaged = frames.flatMap((frame) => [...frame.keys()].flatMap((i) => [frame.with(i, frame[i] ^ 1), frame.slice(0, i)]));
      assert.equal(b.receive(damaged), damaged.length);
      assert.equal(b.receive(frames), 0);
      assert.equal(b.receive(frames), frames.length);
      assert.ok(b.assess().risk > before + 0.2);
    });

    test(`a link lasts as long as its last day is in the window: ${name}`, () => {
      const [a] = pair(rules);
      const perLink = rules.version === 1 ? 1 : 3;
      assert.deepEqual([6, 7, 8].map((day) => a.startDay(day, entropy(0, day)).length / perLink), [recognition ? 1 : 2, 1, 0]);
    });
  }

  test(`the decoder never throws: ${JSON.stringify(method)}`, () => {
    const rules = makeRules(method);
    const payload = encodeMessage(rules, 3, { ...BARE, days: [1], numbers: [{ push: 1, pull: 1 }], acknowledged: 3 * 65_536 });
    for (const i of payload.keys()) {
      assert.equal(decodeMessage(rules, 3, payload.slice(0, i)), null);
      for (let byte = 0; byte < 256; byte++) decodeMessage(rules, 3, payload.with(i, byte));
    }
    assert.ok(decodeMessage(rules, 3, payload));
  });
}

test("a restored phone skips the rounds that it may have used", () => {
  const [a] = pair(makeRules({}));
  const saved = a.save();
  const [, second] = [a.send(0), a.send(1)];
  a.restore(saved, 3, 0);
  assert.deepEqual([a.send(0).frames, a.send(1).frames], [[], second.frames]);
  a.restore(saved, 4, 1);
  assert.deepEqual(a.send(2).frames, []);
  a.startDay(4, entropy(0, 4));
  assert.deepEqual([1, 2].map((round) => a.send(round).frames.length), [0, 1]);
});

test("a damaged save is refused and changes nothing", () => {
  const [a] = pair(makeRules({}));
  const saved = a.save();
  for (const i of saved.keys()) {
    assert.throws(() => a.restore(saved.with(i, saved[i] ^ 1), 3, 0), /save/);
    assert.throws(() => a.restore(saved.slice(0, i), 3, 0), /save/);
  }
  assert.deepEqual(a.save(), saved);
  assert.throws(() => new Phone(makeRules({ window: 6 })).restore(saved, 3, 0), /other rules/);
});

test("a version 1 pair keeps its link and its evidence under version 2", () => {
  const [a, b] = pair(makeRules({})).map((old) => {
    const phone = new Phone(makeRules(VERSION_2));
    phone.restore(old.save(), 3, -1);
    return phone;
  });
  const before = b.assess().risk;
  assert.equal(b.receive(a.send(0).frames), 0);
  assert.ok(b.assess().risk > before + 0.2);
  assert.throws(() => new Phone(makeRules({})).restore(a.save(), 3, 0), /other rules/);
});

// Written on day 7 by the release that had format 1, with the risks and addresses that it went on to give.
for (const sample of JSON.parse(readFileSync(new URL("../src/format1-saves.json", import.meta.url), "utf8"))) {
  for (const later of [{}, VERSION_2]) {
    const rules = makeRules({ ...sample.changes, ...later });

    test(`saves of format 1 open whole: ${rules.method} in version ${rules.version}`, () => {
      const phones = [new Phone(rules), new Phone(rules)];
      const [a, b] = phones;
      phones.forEach((phone, i) => phone.restore(Buffer.from(sample.saves[i], "base64"), 7, 4));
      assert.ok(Math.abs(b.assess().risk - sample.risk) < 1e-9);
      const addresses = phones.map((phone, i) => Buffer.from(phone.startDay(8, entropy(i, 8))[0]).toString("base64"));
      if (rules.version === 1) assert.deepEqual(addresses, sample.addresses);
      const frames = [0, 1, 2, 3, 4].flatMap((round) => a.send(round).frames);
      assert.ok(frames.length > 0);
      assert.equal(b.receive(frames), 0);
      assert.ok(Math.abs(b.assess().risk - sample.nextRisk) < 1e-9);
      assert.throws(() => new Phone({ ...rules, tau: 4 }).restore(Buffer.from(sample.saves[0], "base64"), 7, 4), /other rules/);
    });
  }
}

test("BP stays finite with hundreds of infected contacts", () => {
  const rules = makeRules({});
  const [hub, ...others] = Array.from({ length: 300 }, () => new Phone(rules));
  const startDay = (day: number) => [hub, ...others].forEach((phone, i) => phone.startDay(day, entropy(i, day)));
  startDay(2);
  for (const other of others) meet(hub, other);
  startDay(4);
  for (const other of others) other.observe([{ day: 2, outcome: Outcome.negative, likelihoods: [1, 0, 0] }, positive(3)]);
  assert.equal(hub.receive(others.flatMap((other) => other.send(0).frames)), 0);
  hub.send(0).frames.forEach((frame, i) => assert.equal(others[i].receive([frame]), 0));
  assert.ok(hub.marginals()[2][1] > 0.999);
  hub.startDay(8, entropy(0, 8));
  assert.ok(hub.marginals().flat().every(Number.isFinite));
});

test("other rules are refused as unsupported", () => {
  for (const changes of [{ method: "fn" }, { messages: "full" }, { delivery: "pigeon" }, { tokens: 8 }, { novel: 1 }]) {
    assert.throws(() => makeRules(changes), { message: /^unsupported/ });
  }
});

test("the longest compact frame has the length that the protocol gives", () => {
  assert.equal(26 + longestPayload(makeRules({ window: 21 })), 372);
});
