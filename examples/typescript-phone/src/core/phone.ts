/** A phone: the events of a day. It has no clock, randomness, storage or network of its own. */

import { beliefPropagation, marginals } from "./bp/index.js";
import { fold, initialPrior } from "./bp/prior.js";
import { EMPTY } from "./bytes.js";
import type { Meeting, Outgoing, Spoken } from "./channels.js";
import * as check from "./check.js";
import { hear, speak } from "./exchange.js";
import { exposure } from "./exposure.js";
import { meanField } from "./meanfield.js";
import { decodeMessage, encodeMessage, longestPayload } from "./messages.js";
import type { Assessment, Method } from "./method.js";
import { firstDay, type Rules } from "./rules.js";
import { readSave, writeSave } from "./save.js";
import { findDay, NOTHING, Outcome, stamp, type Result, type State } from "./state.js";
import { tracing } from "./tracing.js";
import { Version1 } from "./v1/index.js";
import { Version2 } from "./v2/index.js";
import type { Keyring } from "./v2/keys.js";
import * as proofs from "./v2/proofs.js";

const METHODS: Record<Rules["method"], Method> = { tracing, exposure, mf: meanField, bp: beliefPropagation };
const LAST_DAY = 32_000;
const LAST_ROUND = 65_534;

export class Phone {
  private readonly method: Method;
  private state: State;
  private channels: Version1 | Version2;
  private meeting: Meeting | null = null;

  constructor(private readonly rules: Rules) {
    this.method = METHODS[rules.method];
    this.state = { today: -1, spent: 0, links: [], results: [], prior: initialPrior(rules) };
    this.channels = new (rules.version === 1 ? Version1 : Version2)(rules, longestPayload(rules));
  }

  /** Returns the addresses to listen on. */
  startDay(day: number, entropy: Uint8Array): Uint8Array[] {
    check.integer(day, "day", this.state.today + 1, LAST_DAY);
    if (entropy.length !== 32) throw new Error("entropy must be 32 bytes");
    while (this.state.today < day) this.advance(entropy);
    this.meeting = null;
    return this.channels.addresses();
  }

  observe(results: readonly Result[]): void {
    const state = this.started();
    if (results.some(({ day }) => day >= state.today)) throw new Error("a result must be from before today");
    for (const result of results.filter((each) => this.counts(each))) {
      if (result.outcome === Outcome.symptoms) state.results = state.results.filter(({ outcome }) => outcome !== Outcome.symptoms);
      state.results.push(result);
    }
  }

  /** After a positive result, the values for the laboratory to sign. They tell it nothing. */
  proofRequest(testDay: number): Uint8Array[] {
    return proofs.request(this.rules, this.provingKeys(), check.integer(testDay, "day", 0, 65_535)).map(({ value }) => value);
  }

  /** Keeps the laboratory's answer, before any further meeting or day. What contacts capped is then sent again. */
  takeProofs(testDay: number, signatures: readonly Uint8Array[]): void {
    proofs.take(this.rules, this.provingKeys(), check.integer(testDay, "day", 0, 65_535), signatures);
    for (const link of this.state.links.slice(-this.rules.proofLinks)) for (const shared of link.days) shared.told = NOTHING;
  }

  /** `awake` is false if no later round today would send anything unless a frame arrives. */
  send(round: number): { frames: Uint8Array[]; awake: boolean } {
    const { rules, state, channels } = this;
    const { today } = state;
    const now = stamp(today, check.integer(round, "round", 0, LAST_ROUND));
    if (today < 0 || now <= state.spent) return { frames: [], awake: state.spent < stamp(today, LAST_ROUND) };
    state.spent = now;

    const messages = speak(rules, this.method, state, round);
    const payloads = messages.map(([place, message]): Outgoing => {
      const proof = rules.laboratory && message.days.length > 0 ? this.provingKeys().links[place].proof : null;
      return [place, encodeMessage(rules, today, { ...message, proof: proof ?? EMPTY })];
    });
    const settling = rules.damping > 0 && messages.length > 0;
    const awake = rules.messages !== "lean" || rules.cover || settling || state.links.some((link) => link.changed !== null);
    return { frames: channels.seal(round, payloads), awake };
  }

  /** Returns the number of frames rejected. */
  receive(frames: readonly Uint8Array[]): number {
    return frames.filter((frame) => !this.channels.isDecoy(frame) && !this.accept(frame)).length;
  }

  assess(): Assessment {
    const { rules } = this;
    const assessment = this.method.assess(rules, this.beforeMeetings());
    if (rules.thresholds.length === 0) return assessment;
    const level = rules.thresholds.filter((threshold) => assessment.risk > threshold).length;
    return { risk: level, score: level };
  }

  marginals(): number[][] {
    if (this.rules.method !== "bp") throw new Error(`${this.rules.method} has no marginals`);
    return marginals(this.rules, this.beforeMeetings());
  }

  /** Version 2 needs 32 fresh bytes of entropy, and to know in which encounters this phone speaks first. */
  meet(strengths: readonly number[], entropy: Uint8Array = EMPTY, initiates: readonly boolean[] = []): Spoken[] {
    this.started();
    this.meeting = this.channels.meet(strengths, entropy, initiates);
    return this.meeting.begin();
  }

  converse(arrivals: readonly Spoken[]): Spoken[] {
    return this.meeting?.converse(arrivals) ?? [];
  }

  part(): void {
    const { links, today } = this.state;
    for (const [place, strength] of this.meeting?.part() ?? []) {
      links[place] ??= { days: [], accepted: 0, changed: null, owes: false };
      if (findDay(links[place], today)) continue;
      links[place].days.push({ day: today, strength, heard: NOTHING, told: NOTHING });
      // Today is not in the window, so no message could speak of it.
      this.spend(today, LAST_ROUND);
    }
    this.meeting = null;
  }

  save(): Uint8Array {
    return writeSave(this.rules, { state: this.state, ring: this.channels.ring });
  }

  /** `day` and `round` are the present ones; the phone may have sent up to them since the save. */
  restore(saved: Uint8Array, day: number, round: number): void {
    const { rules } = this;
    check.integer(day, "day", -1, LAST_DAY);
    check.integer(round, "round", -1);
    const { state, ring } = readSave(rules, saved);
    if (state.today > day) throw new Error(`the save is from day ${state.today}, which is after day ${day}`);
    const longest = longestPayload(rules);
    if (ring.version === 2) this.channels = new Version2(rules, longest, ring);
    else this.channels = rules.version === 1 ? new Version1(rules, longest, ring) : Version2.upgrade(rules, longest, ring);
    this.state = state;
    this.spend(day, Math.min(round, LAST_ROUND));
    this.meeting = null;
  }

  private started(): State {
    if (this.state.today < 0) throw new Error("no day has started");
    return this.state;
  }

  private beforeMeetings(): State {
    const state = this.started();
    if (state.links.some((link) => findDay(link, state.today))) throw new Error("a phone is assessed before the day's meetings");
    return state;
  }

  private provingKeys(): Keyring {
    const { ring } = this.channels;
    if (ring.version === 1 || !this.rules.laboratory || ring.today < 0) {
      throw new Error("proofs need a day to have started, and a laboratory in the rules");
    }
    return ring;
  }

  /** Rules out sending in this round and every earlier one. */
  private spend(day: number, round: number): void {
    this.state.spent = Math.max(this.state.spent, stamp(day, round));
  }

  /** Moves on by one day. */
  private advance(entropy: Uint8Array): void {
    const { rules, state } = this;
    const leaving = state.today - rules.window;
    if (leaving >= 0 && rules.method === "bp") state.prior = fold(rules, state, leaving);
    state.today++;
    state.results = state.results.filter((result) => this.counts(result));
    for (const link of state.links) {
      link.days = link.days.filter(({ day }) => day > leaving);
      if (link.changed !== null) link.changed = stamp(state.today, 0);
    }
    const kept = [...state.links.keys()].filter((place) => state.links[place].days.length > 0);
    state.links = kept.map((place) => state.links[place]);
    this.channels.nextDay(kept, entropy);
  }

  /** A result counts while it is in the window, except that mean field keeps a recovery for good. */
  private counts({ day, outcome }: Result): boolean {
    return day >= firstDay(this.rules, this.state.today) || (this.rules.method === "mf" && outcome === Outcome.recovered);
  }

  private accept(frame: Uint8Array): boolean {
    const { rules } = this;
    const opened = this.channels.open(frame);
    if (!opened) return false;
    const { place, day, round, payload } = opened;
    const link = this.state.links[place];
    const message = stamp(day, round) > link.accepted ? decodeMessage(rules, day, payload) : null;
    if (!message) return false;
    link.accepted = stamp(day, round);
    hear(rules, this.method, link, message, !rules.laboratory || proofs.holds(rules, this.provingKeys(), place, message.proof));
    return true;
  }
}
