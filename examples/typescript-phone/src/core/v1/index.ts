/** Version 1 of the protocol: a secret for each link that moves on daily, and decoys for cover. */

import { ascii, concat, cut, EMPTY, little, name } from "../bytes.js";
import { ADDRESS_BYTES, type Channels, type Meeting, type Opened, type Outgoing } from "../channels.js";
import { KEY_BYTES, shake256, TAG_BYTES } from "../crypto.js";
import type { Rules } from "../rules.js";
import { HEADER_BYTES, open, seal } from "./frames.js";
import { channels, firstBeacons, hash, nextBeacons, type Channel, type Keyring } from "./keys.js";
import { Encounters } from "./meeting.js";

export function emptyKeyring(): Keyring {
  return { version: 1, today: -1, secretKey: EMPTY, beacons: null, answered: [], links: [], coverKey: EMPTY, decoys: [] };
}

export class Version1 implements Channels {
  private readonly slots: number;
  /** The receiving channels, by address. */
  private inbox = new Map<string, [place: number, channel: Channel]>();
  private decoys = new Set<string>();

  constructor(
    private readonly rules: Rules,
    private readonly longestPayload: number,
    readonly ring: Keyring = emptyKeyring(),
  ) {
    this.slots = rules.delivery === "mailbox" ? rules.rounds : 1;
    this.index();
  }

  nextDay(kept: readonly number[], entropy: Uint8Array): void {
    const { rules, ring, slots } = this;
    ring.today++;
    ring.secretKey = hash(KEY_BYTES, "x25519", entropy);
    ring.answered = [];
    if (rules.recognition) ring.beacons = nextBeacons(ring.beacons ?? firstBeacons(entropy));
    ring.links = kept.map((place) => ring.links[place]);
    for (const link of ring.links) {
      link.secret = hash(KEY_BYTES, "next", link.secret);
      link.contact &&= nextBeacons(link.contact);
      const { outgoing, incoming } = channels(link, ring.today, slots);
      link.outgoing = outgoing;
      link.incoming = [incoming, ...link.incoming.slice(0, 1)];
    }
    if (rules.cover) {
      ring.coverKey = hash(KEY_BYTES, "cover", entropy);
      ring.decoys = this.noise(ascii("addresses"), Math.max(rules.coverLinks - kept.length, 0) * slots, ADDRESS_BYTES);
    }
    this.index();
  }

  addresses(): Uint8Array[] {
    return [...this.ring.links.flatMap((link) => link.incoming[0].addresses), ...this.ring.decoys];
  }

  seal(round: number, messages: readonly Outgoing[]): Uint8Array[] {
    const { ring, slots } = this;
    const frames = messages.flatMap(([place, payload]) => {
      const { outgoing } = ring.links[place];
      return outgoing ? [seal(outgoing, round, payload)] : [];
    });
    const decoys = ring.decoys.filter((_, i) => i % slots === round % slots);
    const bodies = this.noise(little(round, 2), decoys.length, this.longestPayload + TAG_BYTES);
    return [...frames, ...decoys.map((address, i) => concat([address, little(round, 2), bodies[i]]))];
  }

  isDecoy(frame: Uint8Array): boolean {
    return this.decoys.has(name(frame, ADDRESS_BYTES));
  }

  open(frame: Uint8Array): Opened | null {
    const found = this.inbox.get(name(frame, ADDRESS_BYTES));
    if (!found || frame.length > HEADER_BYTES + this.longestPayload + TAG_BYTES) return null;
    const [place, channel] = found;
    const opened = open(channel, frame);
    return opened && { place, day: channel.day, ...opened };
  }

  meet(strengths: readonly number[]): Meeting {
    return new Encounters(this.ring, strengths);
  }

  private noise(label: Uint8Array, count: number, length: number): Uint8Array[] {
    return count === 0 ? [] : cut(shake256(count * length, concat([this.ring.coverKey, label])), length);
  }

  private index(): void {
    this.decoys = new Set(this.ring.decoys.map((address) => name(address)));
    this.inbox = new Map();
    this.ring.links.forEach(({ incoming }, place) => {
      for (const channel of incoming) for (const address of channel.addresses) this.inbox.set(name(address), [place, channel]);
    });
  }
}
