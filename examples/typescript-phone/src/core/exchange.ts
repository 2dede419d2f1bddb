/** Between a method's numbers and a link's messages: what is worth sending, and what hearing it changes. */

import { formOf, type Said } from "./forms.js";
import { BARE, type Message } from "./messages.js";
import type { Method } from "./method.js";
import { dayByDay, firstDay, type Rules } from "./rules.js";
import { schedule, type Claim } from "./schedule.js";
import { findDay, sameNumbers, stamp, type Link, type Numbers, type State } from "./state.js";

/** This round's messages, by place, without their proofs. Notes on each link what it has been told. */
export function speak(rules: Rules, method: Method, state: State, round: number): [place: number, message: Message][] {
  const { today, links } = state;
  const fresh = method.fresh(rules, state);
  const lean = rules.messages === "lean";
  const effects = links.map(({ days }, k) => days.reduce((sum, shared, i) => sum + method.effect(rules, shared, fresh[k].numbers[i]), 0));
  const news = links.map((link, k) => (lean && effects[k] > rules.threshold ? recoded(rules, method, link, fresh[k]) : null));
  const inRange = links.map((link) => rules.delivery !== "proximity" || findDay(link, today - 1) !== undefined);
  const claim = (link: Link, k: number): Claim | null => (inRange[k] ? { link, effect: !lean || news[k] ? effects[k] : 0 } : null);
  const places = rules.coverPosts > 0 ? schedule(rules, links.map(claim), today + round) : [...links.keys()].filter((k) => inRange[k]);

  return places.flatMap((k): [number, Message][] => {
    const link = links.at(k);
    if (!link) return [[k, BARE]];
    const said = lean ? onChange(rules, link, news[k], stamp(today, round)) : inFull(rules, link, fresh[k], firstDay(rules, today) + round);
    const due = said !== null || link.owes || rules.cover;
    link.owes = false;
    const acknowledged = link.accepted >= stamp(today - 1, 0) ? link.accepted : 0;
    return due ? [[k, { ...BARE, ...said, acknowledged }]] : [];
  });
}

/** Takes in a message that has passed every check. Unless it is `trusted`, only so much of it is believed. */
export function hear(rules: Rules, method: Method, link: Link, message: Message, trusted: boolean): void {
  if (link.changed !== null && message.acknowledged >= link.changed) link.changed = null;
  if (rules.acknowledge && message.days.length > 0) link.owes = true;
  message.days.forEach((day, i) => {
    const shared = findDay(link, day);
    if (!shared) return;
    let { push, pull } = message.numbers[i];
    if (!trusted) [push, pull] = [Math.min(push, method.unprovedPush(rules, shared)), Math.min(pull, rules.unprovedPull)];
    // A sender that speaks only on change has done the damping already.
    shared.heard = method.damped && rules.messages !== "lean" ? method.damped(rules, shared.heard, { push, pull }) : { push, pull };
  });
}

type Content = Said & { days: number[] };

/** The fresh numbers, damped and rounded to their codes; or null if that is what the link was told. */
function recoded(rules: Rules, method: Method, { days }: Link, fresh: Said): Numbers[] | null {
  const form = formOf(rules);
  const numbers = fresh.numbers.map((each, i) => method.damped?.(rules, days[i].told, each) ?? each);
  const rounded = form.read(form.write({ numbers }), rules);
  return rounded?.some((each, i) => !sameNumbers(each, days[i].told)) ? rounded : null;
}

/** What a `lean` link sends: all its days, or none. */
function onChange(rules: Rules, link: Link, news: Numbers[] | null, now: number): Content | null {
  if (news) {
    link.days.forEach((shared, i) => (shared.told = news[i]));
    if (rules.acknowledge) link.changed = now;
  }
  // An answer takes two rounds. Until one comes, no message goes without the numbers.
  const repeats = link.changed !== null && ((now - link.changed) % 2 === 0 || link.owes || rules.cover);
  return news || repeats ? { days: link.days.map(({ day }) => day), numbers: link.days.map(({ told }) => told) } : null;
}

/** What any other link sends: all its days, or only `roundsDay` where rounds go day by day. */
function inFull(rules: Rules, link: Link, { numbers, matrix }: Said, roundsDay: number): Content | null {
  const chosen = [...link.days.keys()].filter((i) => !dayByDay(rules) || link.days[i].day === roundsDay);
  for (const i of chosen) link.days[i].told = numbers[i];
  return chosen.length > 0 ? { days: chosen.map((i) => link.days[i].day), numbers: chosen.map((i) => numbers[i]), matrix } : null;
}
