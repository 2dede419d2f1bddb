/** Noise_NN_25519_ChaChaPoly_BLAKE2b with empty handshake payloads. A message that does not open gives null and changes nothing. */

import { ascii, concat, EMPTY, little } from "../bytes.js";
import { blake2b, decrypt, encrypt, hkdf, KEY_BYTES, publicKey, sharedSecret, TAG_BYTES } from "../crypto.js";

export const LONGEST_MESSAGE = 65_535;
const HASH_BYTES = 64;
const START = ascii("Noise_NN_25519_ChaChaPoly_BLAKE2b".padEnd(HASH_BYTES, "\0"));

/** The channel that a handshake leaves. */
export class Session {
  /** The two keys of `Split`, the initiator's first. */
  readonly secret: Uint8Array;
  private readonly writing: { key: Uint8Array; count: number };
  private readonly reading: { key: Uint8Array; count: number };

  constructor(chainingKey: Uint8Array, readonly handshakeHash: Uint8Array, initiates: boolean) {
    const keys = twoOutputs(chainingKey, EMPTY).map((output) => output.slice(0, KEY_BYTES));
    this.secret = concat(keys);
    this.writing = { key: keys[initiates ? 0 : 1], count: 0 };
    this.reading = { key: keys[initiates ? 1 : 0], count: 0 };
  }

  write(payload: Uint8Array): Uint8Array {
    return encrypt(this.writing.key, nonce(this.writing.count++), EMPTY, payload);
  }

  read(message: Uint8Array): Uint8Array | null {
    const payload = message.length > LONGEST_MESSAGE ? null : decrypt(this.reading.key, nonce(this.reading.count), EMPTY, message);
    if (payload) this.reading.count++;
    return payload;
  }
}

/** From the first message, which is the initiator's public key: the responder's session and the second message. */
export function respond(prologue: Uint8Array, secretKey: Uint8Array, first: Uint8Array): [Session, Uint8Array] | null {
  const shared = first.length === KEY_BYTES ? sharedSecret(secretKey, first) : null;
  if (!shared) return null;
  const own = publicKey(secretKey);
  const { chainingKey, key, hash } = afterExchange(prologue, first, own, shared);
  const tag = encrypt(key, nonce(0), hash, EMPTY);
  return [new Session(chainingKey, mixHash(hash, tag), false), concat([own, tag])];
}

/** The initiator's session. */
export function finish(prologue: Uint8Array, secretKey: Uint8Array, first: Uint8Array, second: Uint8Array): Session | null {
  const [other, tag] = [second.subarray(0, KEY_BYTES), second.subarray(KEY_BYTES)];
  const shared = tag.length === TAG_BYTES ? sharedSecret(secretKey, other) : null;
  if (!shared) return null;
  const { chainingKey, key, hash } = afterExchange(prologue, first, other, shared);
  return decrypt(key, nonce(0), hash, tag) && new Session(chainingKey, mixHash(hash, tag), true);
}

/** The state after `-> e` with its empty payload, and `<- e, ee`. */
function afterExchange(prologue: Uint8Array, initiator: Uint8Array, responder: Uint8Array, shared: Uint8Array) {
  const [chainingKey, key] = twoOutputs(START, shared);
  return { chainingKey, key: key.subarray(0, KEY_BYTES), hash: [prologue, initiator, EMPTY, responder].reduce(mixHash, START) };
}

function mixHash(hash: Uint8Array, data: Uint8Array): Uint8Array {
  return blake2b(HASH_BYTES, concat([hash, data]));
}

function twoOutputs(chainingKey: Uint8Array, material: Uint8Array): Uint8Array[] {
  const both = hkdf(2 * HASH_BYTES, chainingKey, material);
  return [both.subarray(0, HASH_BYTES), both.subarray(HASH_BYTES)];
}

function nonce(count: number): Uint8Array {
  return concat([new Uint8Array(4), little(count, 8)]);
}
