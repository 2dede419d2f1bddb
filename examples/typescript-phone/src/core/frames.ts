/** Sealed frames: address || round || ciphertext || tag. */

import sodium from "libsodium-wrappers";
import { ADDRESS_BYTES, concat } from "./keys.js";
import type { Channel } from "./state.js";

export const GREETING_ROUND = 65_535;
const HEADER_BYTES = ADDRESS_BYTES + 2;
export const OVERHEAD_BYTES = HEADER_BYTES + 16;

export function stamp(day: number, round: number): number {
  return (day + 1) * 65_536 + round;
}

export function seal(channel: Channel, round: number, payload: Uint8Array): Uint8Array {
  const sealed = sodium.crypto_aead_chacha20poly1305_ietf_encrypt(payload, null, null, nonce(channel, round), channel.key);
  return concat([channel.address, Uint8Array.of(round & 0xff, round >> 8), sealed]);
}

/** The frame's round and payload, or null if it was not sealed on this channel. */
export function open(channel: Channel, frame: Uint8Array): { round: number; payload: Uint8Array } | null {
  if (frame.length < OVERHEAD_BYTES || channel.address.some((byte, i) => byte !== frame[i])) return null;
  const round = frame[ADDRESS_BYTES] | (frame[ADDRESS_BYTES + 1] << 8);
  const sealed = frame.slice(HEADER_BYTES);
  try {
    const payload = sodium.crypto_aead_chacha20poly1305_ietf_decrypt(null, sealed, null, nonce(channel, round), channel.key);
    return { round, payload };
  } catch {
    return null;
  }
}

function nonce({ day }: Channel, round: number): Uint8Array {
  return Uint8Array.of(0, 0, 0, 0, 0, 0, day, day >> 8, day >> 16, day >> 24, round, round >> 8);
}
