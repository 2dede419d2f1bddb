/** Everything a phone remembers. It is plain data, so that a save is its msgpack encoding. */

export interface Numbers {
  push: number;
  pull: number;
}

export interface SharedDay {
  day: number;
  strength: number;
  heard: Numbers;
  /** The push last told. Only tracing sends on change here, so only tracing reads it. */
  told: number;
}

/** One direction of a link on one day. */
export interface Channel {
  day: number;
  address: Uint8Array;
  key: Uint8Array;
}

/** A day's beacon and the chain for the day after. */
export interface Beacons {
  today: Uint8Array | null;
  chain: Uint8Array;
}

export interface Link {
  lower: boolean;
  secret: Uint8Array;
  /** Null on the day the link is made, when it carries no messages. */
  outgoing: Channel | null;
  /** Today's channel, then yesterday's. */
  incoming: Channel[];
  contact: Beacons | null;
  /** Oldest first. */
  days: SharedDay[];
  /** The stamp of the newest frame accepted, or 0. */
  accepted: number;
  /** The stamp that awaits acknowledgement, if any. */
  changed: number | null;
  owes: boolean;
}

export const Outcome = { negative: 0, positive: 1, recovered: 2, symptoms: 3 } as const;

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
  /** No frame is sent with this stamp or a lower one, which is what keeps nonces unique. */
  spent: number;
  secretKey: Uint8Array | null;
  beacons: Beacons | null;
  /** The public keys answered today, by their `name`. */
  answered: string[];
  links: Link[];
  /** In the order observed. */
  results: Result[];
  prior: Prior;
}

export function sharedDay(day: number, strength: number): SharedDay {
  return { day, strength, heard: { push: 0, pull: 1 }, told: 0 };
}

export function findDay(link: Link, day: number): SharedDay | undefined {
  return link.days.find((shared) => shared.day === day);
}
