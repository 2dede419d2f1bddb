/** Encounters: beacons, hellos and greetings, and the links that they leave. */

import { GREETING_ROUND, open, seal } from "./frames.js";
import * as keys from "./keys.js";
import { pack, unpack } from "./messages.js";
import { findDay, sharedDay, type Link, type State } from "./state.js";

export const PROTOCOL_VERSION = 1;
const HEADER_BYTES = 4;

/** An encounter's number and a message on it. */
export type Spoken = [encounter: number, frame: Uint8Array];

interface Encounter {
  strength: number;
  helloSent: boolean;
  recognised?: Link;
  agreement?: keys.Agreement;
  /** What the other phone's greeting held, once it has completed the link. */
  chain?: Uint8Array;
}

/** The encounters between one `meet` and its `part`. */
export class Meeting {
  private readonly encounters: Encounter[];
  private readonly publicKey: Uint8Array;

  constructor(
    private readonly state: State,
    private readonly secretKey: Uint8Array,
    strengths: readonly number[],
  ) {
    this.publicKey = keys.publicKey(secretKey);
    this.encounters = strengths.map((strength) => ({ strength, helloSent: false }));
  }

  begin(): Spoken[] {
    const beacon = this.state.beacons?.today;
    return this.encounters.map((encounter, i) => [i, beacon ? pack([PROTOCOL_VERSION, beacon]) : this.hello(encounter)]);
  }

  converse(arrivals: readonly Spoken[]): Spoken[] {
    return arrivals.flatMap(([i, frame]) => {
      const encounter = this.encounters[i];
      return encounter ? this.hear(encounter, frame).map((reply): Spoken => [i, reply]) : [];
    });
  }

  /** Records the encounters, and says whether any left a trace. */
  part(): boolean {
    const { today, links, beacons } = this.state;
    let recorded = false;
    for (const { strength, recognised, agreement, chain } of this.encounters) {
      if (agreement && chain) {
        links.push({
          ...agreement,
          outgoing: null,
          incoming: [],
          contact: beacons && { today: null, chain },
          days: [sharedDay(today, strength)],
          accepted: 0,
          changed: null,
          owes: false,
        });
        recorded = true;
      } else if (recognised && !agreement && !findDay(recognised, today)) {
        recognised.days.push(sharedDay(today, strength));
        recorded = true;
      }
    }
    return recorded;
  }

  private hear(encounter: Encounter, frame: Uint8Array): Uint8Array[] {
    if (encounter.agreement) {
      encounter.chain ??= this.readGreeting(encounter.agreement, frame);
      return [];
    }
    // Beacons and hellos count only in their shortest form: a fixed header, then the body.
    const body = frame.subarray(HEADER_BYTES);
    if (body.length > keys.KEY_BYTES || !keys.equal(frame, pack([PROTOCOL_VERSION, body]))) return [];
    if (body.length === keys.BEACON_BYTES) return this.hearBeacon(encounter, body);
    if (body.length === keys.KEY_BYTES) return this.hearHello(encounter, body);
    return [];
  }

  private hearBeacon(encounter: Encounter, beacon: Uint8Array): Uint8Array[] {
    if (encounter.recognised || encounter.helloSent) return [];
    encounter.recognised = this.state.links.filter(({ contact }) => contact?.today && keys.equal(contact.today, beacon)).at(-1);
    return encounter.recognised ? [] : [this.hello(encounter)];
  }

  private hearHello(encounter: Encounter, otherKey: Uint8Array): Uint8Array[] {
    const { today, answered, beacons } = this.state;
    const name = keys.name(otherKey);
    const agreement = answered.includes(name) ? null : keys.agree(this.secretKey, this.publicKey, otherKey);
    if (!agreement) return [];
    answered.push(name);
    encounter.agreement = agreement;
    const greeting = seal(keys.channels(agreement, today).outgoing, GREETING_ROUND, pack(beacons?.chain ?? new Uint8Array()));
    return encounter.helloSent ? [greeting] : [this.hello(encounter), greeting];
  }

  private readGreeting(agreement: keys.Agreement, frame: Uint8Array): Uint8Array | undefined {
    const opened = open(keys.channels(agreement, this.state.today).incoming, frame);
    const chain = opened?.round === GREETING_ROUND ? unpack(opened.payload) : null;
    const length = this.state.beacons ? keys.CHAIN_BYTES : 0;
    return chain instanceof Uint8Array && chain.length === length ? chain : undefined;
  }

  private hello(encounter: Encounter): Uint8Array {
    encounter.helloSent = true;
    return pack([PROTOCOL_VERSION, this.publicKey]);
  }
}
