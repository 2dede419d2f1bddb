/** Version 1's frames: address || round || ciphertext || tag. */

import { concat, EMPTY, equal, fromLittle, little } from "../bytes.js";
import { ADDRESS_BYTES } from "../channels.js";
import { decrypt, encrypt, TAG_BYTES } from "../crypto.js";
import type { Channel } from "./keys.js";

export const GREETING_ROUND = 65_535;
export const HEADER_BYTES = ADDRESS_BYTES + 2;

export function seal(channel: Channel, round: number, payload: Uint8Array): Uint8Array {
  return concat([address(channel, round), little(round, 2), encrypt(channel.key, nonce(channel, round), EMPTY, payload)]);
}

/** The frame's round and payload, or null if it was not sealed on this channel. */
export function open(channel: Channel, frame: Uint8Array): { round: number; payload: Uint8Array } | null {
  if (frame.length < HEADER_BYTES + TAG_BYTES) return null;
  const round = fromLittle(frame.subarray(ADDRESS_BYTES, HEADER_BYTES));
  if (!equal(address(channel, round), frame.subarray(0, ADDRESS_BYTES))) return null;
  const payload = decrypt(channel.key, nonce(channel, round), EMPTY, frame.subarray(HEADER_BYTES));
  return payload && { round, payload };
}

function address({ addresses }: Channel, round: number): Uint8Array {
  return addresses[round % addresses.length];
}

function nonce({ day }: Channel, round: number): Uint8Array {
  return Uint8Array.of(0, 0, 0, 0, 0, 0, day, day >> 8, day >> 16, day >> 24, round, round >> 8);
}
