/**
 * Version 2's encounters. Messages 1 and 2 are Noise's handshake, and the rest travel in its channel:
 *
 *     3 ->  a token for each link, padded     without recognition: empty, and the last
 *     4 <-  answer: two MACs, or filler       the initiator makes a candidate
 *     5 ->  confirmation: a MAC, or filler    the responder switches to it, and has met
 *     6 <-  acknowledgement                   the initiator switches, and has met
 *     7 ->  nothing                           the responder erases the old generation
 *
 * Anyone can replay tokens, so no link changes until a MAC has been checked.
 */

import { ascii, compare, concat, cut, EMPTY, little, name } from "../bytes.js";
import type { Meeting, Met, Spoken } from "../channels.js";
import { blake2b, KEY_BYTES, publicKey, same, TAG_BYTES } from "../crypto.js";
import type { Rules } from "../rules.js";
import * as keys from "./keys.js";
import * as noise from "./noise.js";

const MOST_TOKENS = Math.floor((noise.LONGEST_MESSAGE - TAG_BYTES) / keys.TOKEN_BYTES);
const MAC_BYTES = 16;
const MATCHES = 2;
const [REKEY, RESPONDER_IS_AHEAD] = [1, 2];

/** Handles the next payload in an encounter's channel, and returns the reply. */
type Step = (encounter: Encounter, session: noise.Session, payload: Uint8Array) => Uint8Array | null;

interface Encounter {
  strength: number;
  secretKey: Uint8Array;
  filler: Uint8Array;
  /** Message 1, if this phone initiates. */
  first: Uint8Array | null;
  session?: noise.Session;
  expects?: Step;
  matches: Match[];
  /** The place of the link that was recognised. */
  recognised?: number;
  candidate?: keys.Ratchet;
  met: boolean;
}

interface Match {
  place: number;
  day: number;
  token: Uint8Array;
}

export class Encounters implements Meeting {
  private readonly encounters: Encounter[];
  private readonly prologue: Uint8Array;
  /** A generation erased since `meet` must still be recognised, or its link would be made twice. */
  private readonly atStart: (readonly keys.Ratchet[])[];
  private readonly claims = new Map<number, Encounter>();
  /** Each link's token and message 3's payload, fixed when it is first sent. */
  private offer?: { own: Uint8Array[]; padded: Uint8Array };
  /** Every token that a contact may send, best match first. */
  private expected?: [name: string, match: Match][];

  constructor(
    private readonly rules: Rules,
    private readonly ring: keys.Keyring,
    strengths: readonly number[],
    entropy: Uint8Array,
    initiates: readonly boolean[],
  ) {
    this.prologue = ascii(`riskmesh2 ${rules.epoch}`);
    this.atStart = ring.links.map((link) => link.generations);
    this.encounters = strengths.map((strength, i) => {
      const [secretKey, filler] = cut(keys.derive(2 * KEY_BYTES, "encounter", entropy, little(i, 4)), KEY_BYTES);
      return { strength, secretKey, filler, first: initiates[i] ? publicKey(secretKey) : null, matches: [], met: false };
    });
  }

  begin(): Spoken[] {
    return this.encounters.flatMap(({ first }, i): Spoken[] => (first ? [[i, first]] : []));
  }

  converse(arrivals: readonly Spoken[]): Spoken[] {
    return arrivals.flatMap(([i, frame]): Spoken[] => {
      const reply = this.encounters[i] && this.hear(this.encounters[i], frame);
      return reply ? [[i, reply]] : [];
    });
  }

  part(): Met[] {
    return this.encounters.flatMap(({ met, session, recognised, first, strength }): Met[] => {
      if (!met || !session) return [];
      return [[recognised ?? this.ring.links.push(keys.newLink(session.secret, first ? 0 : 1)) - 1, strength]];
    });
  }

  private hear(encounter: Encounter, frame: Uint8Array): Uint8Array | null {
    const { session, expects, first } = encounter;
    if (!session) return first ? this.finish(encounter, first, frame) : this.respond(encounter, frame);
    const payload = expects && session.read(frame);
    if (!payload) return null;
    encounter.expects = undefined;
    const reply = expects(encounter, session, payload);
    return reply && session.write(reply);
  }

  // The initiator.

  private finish(encounter: Encounter, first: Uint8Array, second: Uint8Array): Uint8Array | null {
    const session = noise.finish(this.prologue, encounter.secretKey, first, second);
    if (!session) return null;
    encounter.session = session;
    encounter.secretKey.fill(0);
    if (this.rules.recognition) encounter.expects = this.takeAnswer;
    else encounter.met = true;
    return session.write(this.rules.recognition ? this.tokens().padded : EMPTY);
  }

  private readonly takeAnswer: Step = (encounter, session, answer) => {
    if (answer.length !== MATCHES * MAC_BYTES) return null;
    encounter.expects = this.takeAcknowledgement;
    const offered = cut(answer, MAC_BYTES).reverse();
    const { own } = this.tokens();
    // Naming the link would tell whoever replays tokens that one matched, so every link is tried, newest first.
    for (let place = own.length - 1; place >= 0; place--) {
      const flags = this.recognise(encounter, place, offered, (generation) => mac("answer", session, generation, own[place]));
      if (flags === null) continue;
      const link = this.ring.links[place];
      if (this.claim(place, encounter) && flags & REKEY) {
        encounter.candidate = keys.addCandidate(link, session.secret, Boolean(flags & RESPONDER_IS_AHEAD));
      }
      return mac("confirm", session, keys.currentOf(link), own[place], encounter.candidate ? REKEY : 0);
    }
    return encounter.filler.subarray(0, MAC_BYTES);
  };

  private readonly takeAcknowledgement: Step = (encounter, _, known) => {
    if (known.length !== 1 || known[0] > 1) return null;
    if (known[0] === 0) encounter.recognised = undefined;
    this.settle(encounter);
    encounter.met = true;
    return EMPTY;
  };

  /** The padding is the same all day, or two meetings would show which tokens are real. */
  private tokens(): { own: Uint8Array[]; padded: Uint8Array } {
    if (this.offer) return this.offer;
    const { links, dayKey } = this.ring;
    const { tokens: multiple } = this.rules;
    const count = multiple * Math.min(Math.max(Math.ceil(links.length / multiple), 1), Math.floor(MOST_TOKENS / multiple));
    const own = links.map((link) => keys.token(keys.currentOf(link), keys.TODAY, link.side));
    const padding = cut(keys.derive(keys.TOKEN_BYTES * count, "padding", dayKey), keys.TOKEN_BYTES);
    return (this.offer = { own, padded: concat([...own.slice(-count), ...padding].slice(0, count).sort(compare)) });
  }

  // The responder.

  private respond(encounter: Encounter, first: Uint8Array): Uint8Array | null {
    const responded = noise.respond(this.prologue, encounter.secretKey, first);
    if (!responded) return null;
    encounter.session = responded[0];
    encounter.secretKey.fill(0);
    encounter.expects = this.takeTokens;
    return responded[1];
  }

  private readonly takeTokens: Step = (encounter, session, tokens) => {
    if (!this.rules.recognition) {
      encounter.met = tokens.length === 0;
      return null;
    }
    if (tokens.length === 0 || tokens.length % (keys.TOKEN_BYTES * this.rules.tokens) !== 0) return null;
    encounter.matches = this.match(tokens);
    encounter.expects = this.takeConfirmation;
    const macs = encounter.matches.map(({ place, day, token }) => {
      const flags = (this.claim(place, encounter) ? REKEY : 0) | (day === keys.YESTERDAY ? RESPONDER_IS_AHEAD : 0);
      return mac("answer", session, keys.currentOf(this.ring.links[place]), token, flags);
    });
    return concat([...macs, encounter.filler.subarray(macs.length * MAC_BYTES)]);
  };

  private readonly takeConfirmation: Step = (encounter, session, given) => {
    if (given.length !== MAC_BYTES) return null;
    encounter.met = true;
    encounter.expects = this.takeFarewell;
    for (const { place, day, token } of encounter.matches) {
      const link = this.ring.links[place];
      const expect = (generation: keys.Ratchet) => mac("confirm", session, generation, token);
      const flags = this.recognise(encounter, place, [given], expect);
      if (flags === null) continue;
      // If the generation that fits was erased since `meet`, the two would not make the same candidate.
      const held = link.generations.some((generation) => fits(expect(generation), given));
      if (held && flags & REKEY && this.claim(place, encounter)) {
        keys.seenInUse(link, keys.currentOf(link));
        encounter.candidate = keys.addCandidate(link, session.secret, day === keys.TOMORROW);
        link.current++;
      }
      return Uint8Array.of(1);
    }
    return Uint8Array.of(0);
  };

  private readonly takeFarewell: Step = (encounter, _, farewell) => {
    if (farewell.length === 0) this.settle(encounter);
    return null;
  };

  /** The newest links that these tokens may stand for. Tokens are short, so one can match by chance. */
  private match(tokens: Uint8Array): Match[] {
    this.expected ??= this.atStart
      .flatMap((generations, place) =>
        keys.DAYS.flatMap((day) => {
          const theirs = generations.map((generation) => keys.token(generation, day, 1 - this.ring.links[place].side));
          // Generations share the days before their re-keying, and such a token is one match.
          return [...new Map(theirs.sort(compare).map((token) => [name(token), { place, day, token }]))];
        }),
      )
      .reverse();
    const given = new Set(cut(tokens, keys.TOKEN_BYTES).map((token) => name(token)));
    return this.expected.filter(([token]) => given.has(token)).slice(0, MATCHES).map(([, match]) => match);
  }

  // Both.

  /** If one of the MACs fits a generation of this link: recognises the link, and returns that MAC's flags. */
  private recognise(encounter: Encounter, place: number, macs: Uint8Array[], expect: (of: keys.Ratchet) => Uint8Array): number | null {
    const link = this.ring.links[place];
    for (const generation of new Set([...this.atStart[place], ...link.generations])) {
      const expected = expect(generation);
      const given = macs.find((candidate) => fits(expected, candidate));
      if (!given) continue;
      encounter.recognised = place;
      keys.seenInUse(link, generation);
      return expected[MAC_BYTES - 1] ^ given[MAC_BYTES - 1];
    }
    return null;
  }

  /** One encounter of a `meet` may re-key a link: two could leave the phones on different keys. */
  private claim(place: number, encounter: Encounter): boolean {
    if (!this.claims.has(place)) this.claims.set(place, encounter);
    return this.claims.get(place) === encounter;
  }

  /** The contact has switched to the generation that this encounter made. */
  private settle({ recognised, candidate }: Encounter): void {
    if (recognised !== undefined && candidate) keys.seenInUse(this.ring.links[recognised], candidate);
  }
}

function mac(label: string, session: noise.Session, generation: keys.Ratchet, token: Uint8Array, flags = 0): Uint8Array {
  const bytes = blake2b(MAC_BYTES, concat([ascii(`riskmesh2 ${label}`), session.handshakeHash, generation.root, token]));
  bytes[MAC_BYTES - 1] ^= flags;
  return bytes;
}

function fits(expected: Uint8Array, given: Uint8Array): boolean {
  return same(expected.subarray(0, -1), given.subarray(0, -1));
}
