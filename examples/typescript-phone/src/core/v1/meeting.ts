/** Version 1's encounters: beacons, hellos and greetings, and the links that they leave. */

import { EMPTY, equal, name } from "../bytes.js";
import type { Meeting, Met, Spoken } from "../channels.js";
import { KEY_BYTES, publicKey } from "../crypto.js";
import { pack, unpack } from "../messages.js";
import { GREETING_ROUND, open, seal } from "./frames.js";
import * as keys from "./keys.js";

const VERSION = 1;
const HEADER_BYTES = 4;

interface Encounter {
  strength: number;
  helloSent: boolean;
  /** The place of the link whose beacon was heard, or −1. */
  recognised: number;
  agreement?: keys.Agreement;
  /** What the other phone's greeting held, once it has completed the link. */
  chain?: Uint8Array;
}

export class Encounters implements Meeting {
  private readonly encounters: Encounter[];
  private readonly publicKey: Uint8Array;

  constructor(private readonly ring: keys.Keyring, strengths: readonly number[]) {
    this.publicKey = publicKey(ring.secretKey);
    this.encounters = strengths.map((strength) => ({ strength, helloSent: false, recognised: -1 }));
  }

  begin(): Spoken[] {
    const beacon = this.ring.beacons?.today;
    return this.encounters.map((encounter, i) => [i, beacon ? pack([VERSION, beacon]) : this.hello(encounter)]);
  }

  converse(arrivals: readonly Spoken[]): Spoken[] {
    return arrivals.flatMap(([i, frame]) => {
      const encounter = this.encounters[i];
      return encounter ? this.hear(encounter, frame).map((reply): Spoken => [i, reply]) : [];
    });
  }

  part(): Met[] {
    const { links, beacons } = this.ring;
    const met: Met[] = [];
    for (const { strength, recognised, agreement, chain } of this.encounters) {
      if (agreement && chain) {
        met.push([links.length, strength]);
        links.push({ ...agreement, outgoing: null, incoming: [], contact: beacons && { today: null, chain } });
      } else if (recognised >= 0 && !agreement) {
        met.push([recognised, strength]);
      }
    }
    return met;
  }

  private hear(encounter: Encounter, frame: Uint8Array): Uint8Array[] {
    if (encounter.agreement) {
      encounter.chain ??= this.readGreeting(encounter.agreement, frame);
      return [];
    }
    // Beacons and hellos count only in their shortest form: a fixed header, then the body.
    const body = frame.subarray(HEADER_BYTES);
    if (body.length > KEY_BYTES || !equal(frame, pack([VERSION, body]))) return [];
    if (body.length === keys.BEACON_BYTES) return this.hearBeacon(encounter, body);
    if (body.length === KEY_BYTES) return this.hearHello(encounter, body);
    return [];
  }

  private hearBeacon(encounter: Encounter, beacon: Uint8Array): Uint8Array[] {
    if (encounter.recognised >= 0 || encounter.helloSent) return [];
    encounter.recognised = this.ring.links.map(({ contact }) => equal(contact?.today ?? EMPTY, beacon)).lastIndexOf(true);
    return encounter.recognised >= 0 ? [] : [this.hello(encounter)];
  }

  private hearHello(encounter: Encounter, otherKey: Uint8Array): Uint8Array[] {
    const { today, answered, beacons, secretKey } = this.ring;
    const agreement = answered.includes(name(otherKey)) ? null : keys.agree(secretKey, this.publicKey, otherKey);
    if (!agreement) return [];
    answered.push(name(otherKey));
    encounter.agreement = agreement;
    const greeting = seal(keys.channels(agreement, today).outgoing, GREETING_ROUND, pack(beacons?.chain ?? EMPTY));
    return encounter.helloSent ? [greeting] : [this.hello(encounter), greeting];
  }

  private readGreeting(agreement: keys.Agreement, frame: Uint8Array): Uint8Array | undefined {
    const opened = open(keys.channels(agreement, this.ring.today).incoming, frame);
    if (opened?.round !== GREETING_ROUND) return undefined;
    const chain = unpack(opened.payload);
    const length = this.ring.beacons ? keys.CHAIN_BYTES : 0;
    return chain instanceof Uint8Array && chain.length === length && equal(pack(chain), opened.payload) ? chain : undefined;
  }

  private hello(encounter: Encounter): Uint8Array {
    encounter.helloSent = true;
    return pack([VERSION, this.publicKey]);
  }
}
