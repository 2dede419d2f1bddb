/** Version 2 of the protocol. A frame is address || round || salt || ciphertext || tag. */

import { ascii, compare, concat, cut, EMPTY, fromLittle, little, name } from "../bytes.js";
import { ADDRESS_BYTES, type Channels, type Meeting, type Opened, type Outgoing } from "../channels.js";
import { blake2b, decrypt, encrypt, KEY_BYTES, TAG_BYTES } from "../crypto.js";
import type { Rules } from "../rules.js";
import type { Keyring as Keyring1 } from "../v1/keys.js";
import * as keys from "./keys.js";
import { Encounters } from "./meeting.js";
import { isFresh } from "./proofs.js";

const SALT_BYTES = 10;
const HEADER_BYTES = ADDRESS_BYTES + 2 + SALT_BYTES;

export class Version2 implements Channels {
  /** Three receiving addresses for each link that has been listed so far. */
  private inbox = new Map<string, [place: number, day: number]>();
  private listed = 0;
  private pretend = new Set<string>();

  constructor(
    private readonly rules: Rules,
    private readonly longestPayload: number,
    readonly ring: keys.Keyring = { version: 2, today: -1, dayKey: EMPTY, seed: EMPTY, links: [], linksAtDawn: 0, pretend: [] },
  ) {
    this.reindex();
  }

  /** Takes over a version 1 phone's links. One lives on if both ends do so with the same day's secret. */
  static upgrade(rules: Rules, longestPayload: number, old: Keyring1): Version2 {
    const channels = new Version2(rules, longestPayload);
    const { ring } = channels;
    if (old.today < 0) return channels;
    ring.today = old.today - 1;
    channels.nextDay([], old.secretKey);
    ring.links = old.links.map(({ secret, lower }) => keys.newLink(concat([ascii("upgrade"), secret]), lower ? 0 : 1));
    ring.linksAtDawn = old.links.filter((link) => link.outgoing).length;
    ring.pretend = ring.pretend.slice(ring.linksAtDawn);
    channels.reindex();
    return channels;
  }

  nextDay(kept: readonly number[], entropy: Uint8Array): void {
    const { rules, ring } = this;
    ring.today++;
    ring.dayKey = keys.derive(KEY_BYTES, "day", entropy, little(ring.today, 2));
    if (ring.seed.length === 0) ring.seed = keys.derive(KEY_BYTES, "seed", entropy);
    if (rules.cover) ring.pretend = this.nextPretendLinks(new Set(kept));
    ring.links = kept.map((place) => ring.links[place]);
    ring.linksAtDawn = kept.length;
    for (const link of ring.links) {
      keys.moveOn(link);
      if (link.proof && !isFresh(rules, ring, link.proof)) link.proof = null;
    }
    this.reindex();
  }

  addresses(): Uint8Array[] {
    const real = this.ring.links.flatMap(keys.inboxes);
    return this.rules.cover ? [...real, ...this.ring.pretend.flat()].sort(compare) : real;
  }

  /** The salt depends on the payload, so two texts get two nonces whatever has happened to the clock. */
  seal(round: number, messages: readonly Outgoing[]): Uint8Array[] {
    const { links, pretend, dayKey } = this.ring;
    const [saltKey, pretendKey] = cut(keys.derive(2 * KEY_BYTES, "sealing", dayKey), KEY_BYTES);
    const counter = little(round, 2);
    const frames = messages.map(([place, payload]) => {
      const link = links.at(place);
      const address = link ? keys.address(link, keys.TODAY, link.side) : pretend[place - links.length][keys.TODAY];
      const key = link ? keys.frameKey(keys.currentOf(link), keys.TODAY, link.side) : pretendKey;
      const nonce = concat([counter, blake2b(SALT_BYTES, concat([address, counter, payload]), saltKey)]);
      return concat([address, nonce, encrypt(key, nonce, address, payload)]);
    });
    return this.rules.cover ? frames.sort(compare) : frames;
  }

  isDecoy(frame: Uint8Array): boolean {
    return this.pretend.has(name(frame, ADDRESS_BYTES));
  }

  open(frame: Uint8Array): Opened | null {
    this.listNewLinks();
    const found = this.inbox.get(name(frame, ADDRESS_BYTES));
    const length = frame.length - HEADER_BYTES - TAG_BYTES;
    if (!found || length < 0 || length > this.longestPayload) return null;
    const [place, day] = found;
    const link = this.ring.links[place];
    const [address, nonce] = [frame.subarray(0, ADDRESS_BYTES), frame.subarray(ADDRESS_BYTES, HEADER_BYTES)];
    // Oldest first: a key that two generations share is no sign that the newer is in use.
    for (const generation of link.generations) {
      const payload = decrypt(keys.frameKey(generation, day, 1 - link.side), nonce, address, frame.subarray(HEADER_BYTES));
      if (!payload) continue;
      keys.seenInUse(link, generation);
      return { place, day: this.ring.today + day - keys.TODAY, round: fromLittle(nonce.subarray(0, 2)), payload };
    }
    return null;
  }

  meet(strengths: readonly number[], entropy: Uint8Array, initiates: readonly boolean[]): Meeting {
    if (entropy.length !== KEY_BYTES || initiates.length !== strengths.length) {
      throw new Error("meet needs 32 bytes of entropy, and to be told who initiates each encounter");
    }
    return new Encounters(this.rules, this.ring, strengths, entropy, initiates);
  }

  /** A link that ends lives on as a pretend one, and others are renewed, so that two days' polls hide how many links are new. */
  private nextPretendLinks(kept: ReadonlySet<number>): Uint8Array[][] {
    const { links, linksAtDawn, pretend, dayKey } = this.ring;
    const { coverLinks } = this.rules;
    const older = [...links.slice(0, linksAtDawn).filter((_, place) => !kept.has(place)).map(keys.inboxes), ...pretend];
    const wanted = Math.max(coverLinks - kept.size, 0);
    const renewed = Math.max(Math.ceil(coverLinks / 8) - [...kept].filter((place) => place >= linksAtDawn).length, 0);
    const staying = older.slice(Math.max(older.length - Math.max(wanted - renewed, 0), 0));
    return cut(keys.derive(3 * ADDRESS_BYTES * wanted, "pretend", dayKey), 3 * ADDRESS_BYTES).map((piece, i) => {
      const drawn = cut(piece, ADDRESS_BYTES);
      return i < staying.length ? [...staying[i].slice(keys.TODAY), drawn[0]] : drawn;
    });
  }

  private reindex(): void {
    this.pretend = new Set(this.ring.pretend.flat().map((address) => name(address)));
    this.inbox = new Map();
    this.listed = 0;
  }

  /** A link listens from the moment it is made, since its contact may be a day ahead. */
  private listNewLinks(): void {
    for (; this.listed < this.ring.links.length; this.listed++) {
      keys.inboxes(this.ring.links[this.listed]).forEach((address, day) => {
        if (!this.inbox.has(name(address))) this.inbox.set(name(address), [this.listed, day]);
      });
    }
  }
}
