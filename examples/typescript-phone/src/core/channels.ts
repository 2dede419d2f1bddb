/** What a phone needs from a version of the protocol: keys, meetings and frames. A link is known by its place. */

export const ADDRESS_BYTES = 8;

/** An encounter's number and a message on it. */
export type Spoken = [encounter: number, frame: Uint8Array];

/** An encounter that counts. A new link's place is the one after the last. */
export type Met = [place: number, strength: number];

/** With version 2's cover, the places after the links' are pretend links. */
export type Outgoing = [place: number, payload: Uint8Array];

export interface Opened {
  place: number;
  /** The sending day, on this phone's clock. */
  day: number;
  round: number;
  payload: Uint8Array;
}

/** The encounters between one `meet` and its `part`. */
export interface Meeting {
  begin(): Spoken[];
  converse(arrivals: readonly Spoken[]): Spoken[];
  /** Adds the new links to the keyring. */
  part(): Met[];
}

export interface Channels {
  /** Moves the links at the places `kept` on by one day, and erases the others. */
  nextDay(kept: readonly number[], entropy: Uint8Array): void;
  /** Those to listen on, at the start of a day. */
  addresses(): Uint8Array[];
  seal(round: number, messages: readonly Outgoing[]): Uint8Array[];
  /** Whether the frame is this phone's own cover traffic, come back. */
  isDecoy(frame: Uint8Array): boolean;
  open(frame: Uint8Array): Opened | null;
  meet(strengths: readonly number[], entropy: Uint8Array, initiates: readonly boolean[]): Meeting;
}
