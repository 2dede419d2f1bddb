/** What a phone knows, apart from its keys. It is plain data, so that a save is its msgpack encoding. */

export interface Numbers {
  readonly push: number;
  readonly pull: number;
}

/** What has been said of a day before anything is. */
export const NOTHING: Numbers = { push: 0, pull: 1 };

export interface SharedDay {
  day: number;
  strength: number;
  heard: Numbers;
  told: Numbers;
}

export interface Link {
  /** Oldest first. */
  days: SharedDay[];
  /** The stamp of the newest frame accepted, or 0. */
  accepted: number;
  /** The stamp that awaits acknowledgement, if any. */
  changed: number | null;
  owes: boolean;
}

export const Outcome = { negative: 0, positive: 1, recovered: 2, symptoms: 3, negativeSwab: 4 } as const;

export interface Result {
  day: number;
  outcome: number;
  /** L_S, L_I and L_R. */
  likelihoods: number[];
}

/** BP's weights on the state on the first day of the window. */
export interface Prior {
  susceptible: number;
  /** By age, 1 to 16; entry 0 is always 0. */
  infectious: number[];
  recovered: number;
}

export interface State {
  /** −1 before the first day. */
  today: number;
  /** No frame is sent with this stamp or a lower one. */
  spent: number;
  /** Oldest first. The keyring has each link's keys at the same place. */
  links: Link[];
  /** In the order observed. */
  results: Result[];
  prior: Prior;
}

/** A moment as one rising number. */
export function stamp(day: number, round: number): number {
  return (day + 1) * 65_536 + round;
}

export function findDay(link: Link, day: number): SharedDay | undefined {
  return link.days.find((shared) => shared.day === day);
}

export function sameNumbers(a: Numbers, b: Numbers): boolean {
  return a.push === b.push && a.pull === b.pull;
}

/** The day of the newest result with this outcome, or −1. */
export function newestDay(results: readonly Result[], outcome: number): number {
  return results.reduce((day, result) => (result.outcome === outcome ? Math.max(day, result.day) : day), -1);
}

/** How much a person mixes, over a window of so many days. */
export function meanDailyStrength(links: readonly Link[], days: number): number {
  return links.flatMap((link) => link.days).reduce((sum, { strength }) => sum + strength, 0) / Math.max(days, 1);
}
