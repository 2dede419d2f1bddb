/** A phone: the events of a day. It has no clock, randomness, storage or network of its own. */

import { beliefPropagation, marginals } from "./bp/index.js";
import { fold, initialPrior } from "./bp/prior.js";
import * as check from "./check.js";
import { GREETING_ROUND, open, seal, stamp } from "./frames.js";
import * as keys from "./keys.js";
import { meanField } from "./meanfield.js";
import { Meeting, type Spoken } from "./meeting.js";
import { decodeMessage, encodeMessage, longestFrame, type Entry } from "./messages.js";
import type { Assessment, Method } from "./method.js";
import { firstDay, type Rules } from "./rules.js";
import { loadState, saveState } from "./save.js";
import { findDay, Outcome, type Channel, type Link, type Result, type State } from "./state.js";
import { tracing } from "./tracing.js";

const METHODS: Record<Rules["method"], Method> = { tracing, mf: meanField, bp: beliefPropagation };
const LAST_DAY = 32_000;
const LAST_ROUND = GREETING_ROUND - 1;

export class Phone {
  private state: State;
  private meeting: Meeting | null = null;
  /** The receiving channels, by address. */
  private inbox = new Map<string, { link: Link; channel: Channel }>();
  private readonly longestFrame: number;

  constructor(private readonly rules: Rules) {
    this.longestFrame = longestFrame(rules);
    this.state = {
      today: -1,
      spent: 0,
      secretKey: null,
      beacons: null,
      answered: [],
      links: [],
      results: [],
      prior: initialPrior(rules),
    };
  }

  /** Returns the addresses to listen on. */
  startDay(day: number, entropy: Uint8Array): Uint8Array[] {
    const { rules, state } = this;
    check.integer(day, "day", state.today + 1, LAST_DAY);
    if (entropy.length !== 32) throw new Error("entropy must be 32 bytes");
    if (rules.recognition) state.beacons ??= keys.firstBeacons(entropy);
    while (state.today < day) this.advance();
    state.secretKey = keys.secretKey(entropy);
    state.answered = [];
    this.meeting = null;
    this.indexInbox();
    return state.links.map((link) => link.incoming[0].address);
  }

  observe(results: readonly Result[]): void {
    const state = this.started();
    if (results.some(({ day }) => day >= state.today)) throw new Error("a result must be from before today");
    state.results.push(...results);
    this.forgetResults(firstDay(this.rules, state.today));
  }

  /** `awake` is false if the next round would send nothing unless a frame arrives. */
  send(round: number): { frames: Uint8Array[]; awake: boolean } {
    const { rules, state } = this;
    const { today } = state;
    const now = stamp(today, check.integer(round, "round", 0, LAST_ROUND));
    if (now <= state.spent) return { frames: [], awake: state.spent < stamp(today, LAST_ROUND) };
    state.spent = now;

    const fresh = METHODS[rules.method].fresh(rules, state);
    const frames: Uint8Array[] = [];
    state.links.forEach((link, k) => {
      if (!link.outgoing || (rules.delivery === "proximity" && !findDay(link, today - 1))) return;
      const entries = rules.method === "tracing" ? this.onChange(link, fresh[k], now) : this.inFull(fresh[k], round);
      if (entries.length === 0 && !link.owes) return;
      link.owes = false;
      const acknowledged = link.accepted >= stamp(today - 1, 0) ? link.accepted : 0;
      frames.push(seal(link.outgoing, round, encodeMessage(rules, today, { entries, acknowledged })));
    });
    return { frames, awake: rules.method !== "tracing" || state.links.some((link) => link.changed !== null) };
  }

  /** Returns the number of frames rejected. */
  receive(frames: readonly Uint8Array[]): number {
    return frames.filter((frame) => !this.accept(frame)).length;
  }

  assess(): Assessment {
    const { rules } = this;
    const assessment = METHODS[rules.method].assess(rules, this.beforeMeetings());
    if (rules.thresholds.length === 0) return assessment;
    const level = rules.thresholds.filter((threshold) => assessment.risk > threshold).length;
    return { risk: level, score: level };
  }

  marginals(): number[][] {
    if (this.rules.method !== "bp") throw new Error(`${this.rules.method} has no marginals`);
    return marginals(this.rules, this.beforeMeetings());
  }

  meet(strengths: readonly number[]): Spoken[] {
    const state = this.started();
    this.meeting = new Meeting(state, state.secretKey, strengths);
    return this.meeting.begin();
  }

  converse(arrivals: readonly Spoken[]): Spoken[] {
    return this.meeting?.converse(arrivals) ?? [];
  }

  part(): void {
    if (this.meeting?.part()) this.spend(this.state.today, LAST_ROUND);
    this.meeting = null;
  }

  save(): Uint8Array {
    return saveState(this.rules, this.state);
  }

  /** `day` and `round` are the present ones; the phone may have sent up to them since the save. */
  restore(saved: Uint8Array, day: number, round: number): void {
    check.integer(day, "day", -1, LAST_DAY);
    check.integer(round, "round", -1, LAST_ROUND);
    const state = loadState(this.rules, saved);
    if (state.today > day) throw new Error(`the save is from day ${state.today}, which is after day ${day}`);
    this.state = state;
    this.spend(day, round);
    this.meeting = null;
    this.indexInbox();
  }

  private started(): State & { secretKey: Uint8Array } {
    if (!this.state.secretKey) throw new Error("no day has started");
    return this.state as State & { secretKey: Uint8Array };
  }

  private beforeMeetings(): State {
    const state = this.started();
    if (state.links.some((link) => findDay(link, state.today))) throw new Error("a phone is assessed before the day's meetings");
    return state;
  }

  /** Rules out sending in this round and every earlier one. */
  private spend(day: number, round: number): void {
    this.state.spent = Math.max(this.state.spent, stamp(day, round));
  }

  /** Moves on by one day. */
  private advance(): void {
    const { rules, state } = this;
    const leaving = state.today - rules.window;
    if (leaving >= 0) {
      if (rules.method === "bp") state.prior = fold(rules, state, leaving);
      for (const link of state.links) link.days = link.days.filter(({ day }) => day > leaving);
      state.links = state.links.filter((link) => link.days.length > 0);
      this.forgetResults(leaving + 1);
    }
    state.today++;
    state.beacons &&= keys.nextBeacons(state.beacons);
    for (const link of state.links) {
      link.secret = keys.nextSecret(link.secret);
      link.contact &&= keys.nextBeacons(link.contact);
      const { outgoing, incoming } = keys.channels(link, state.today);
      link.outgoing = outgoing;
      link.incoming = [incoming, ...link.incoming.slice(0, 1)];
      if (link.changed !== null) link.changed = stamp(state.today, 0);
    }
  }

  /** Drops the results from before `first`, except that mean field keeps a recovery for good. */
  private forgetResults(first: number): void {
    const lasting = this.rules.method === "mf" ? Outcome.recovered : null;
    this.state.results = this.state.results.filter(({ day, outcome }) => day >= first || outcome === lasting);
  }

  private indexInbox(): void {
    this.inbox = new Map(this.state.links.flatMap((link) => link.incoming.map((channel) => [keys.name(channel.address), { link, channel }])));
  }

  /** What a link sends when it does not wait for a change. */
  private inFull(fresh: Entry[], round: number): Entry[] {
    const { rules, state } = this;
    if (rules.method !== "mf" || rules.delivery !== "bus") return fresh;
    return fresh.filter(({ day }) => day === firstDay(rules, state.today) + round);
  }

  /** What a tracing link sends: all its days, or none. */
  private onChange(link: Link, fresh: Entry[], now: number): Entry[] {
    const effect = link.days.reduce((sum, { told }, i) => sum + Math.abs(fresh[i].push - told), 0);
    if (effect > this.rules.threshold) {
      link.days.forEach((shared, i) => (shared.told = fresh[i].push));
      if (this.rules.acknowledge) link.changed = now;
      return fresh;
    }
    if (link.changed !== null && (link.owes || (now - link.changed) % 2 === 0)) {
      return link.days.map(({ day, told }) => ({ day, push: told, pull: 1 }));
    }
    return [];
  }

  private accept(frame: Uint8Array): boolean {
    const { rules } = this;
    const found = this.inbox.get(keys.name(frame, keys.ADDRESS_BYTES));
    if (!found || frame.length > this.longestFrame) return false;
    const { link, channel } = found;
    const opened = open(channel, frame);
    if (!opened || stamp(channel.day, opened.round) <= link.accepted) return false;
    const message = decodeMessage(rules, channel.day, opened.payload);
    if (!message) return false;

    link.accepted = stamp(channel.day, opened.round);
    if (link.changed !== null && message.acknowledged >= link.changed) link.changed = null;
    if (rules.acknowledge && message.entries.length > 0) link.owes = true;
    const kept = rules.method === "bp" ? rules.damping : 0;
    for (const { day, push, pull } of message.entries) {
      const heard = findDay(link, day)?.heard;
      if (!heard) continue;
      heard.push = kept * heard.push + (1 - kept) * push;
      heard.pull = kept * heard.pull + (1 - kept) * Math.min(pull, rules.clip);
    }
    return true;
  }
}
