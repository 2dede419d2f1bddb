/** The primitives, all from libraries. Those that a peer's bytes can fail answer null or false. */

import { blake2b as nobleBlake2b } from "@noble/hashes/blake2.js";
import { hkdf as nobleHkdf } from "@noble/hashes/hkdf.js";
import sodium from "libsodium-wrappers";

/** Await this once before using a phone. */
export const ready: Promise<void> = sodium.ready;

export const KEY_BYTES = 32;
export const TAG_BYTES = 16;
export const SIGNATURE_BYTES = 64;

export function blake2b(length: number, message: Uint8Array, key: Uint8Array | null = null): Uint8Array {
  return sodium.crypto_generichash(length, message, key);
}

export function shake256(length: number, message: Uint8Array): Uint8Array {
  return sodium.crypto_xof_shake256(length, message);
}

/** HKDF with HMAC-BLAKE2b, which libsodium lacks. */
export function hkdf(length: number, salt: Uint8Array, material: Uint8Array): Uint8Array {
  return nobleHkdf(nobleBlake2b, material, salt, undefined, length);
}

export function encrypt(key: Uint8Array, nonce: Uint8Array, associated: Uint8Array, payload: Uint8Array): Uint8Array {
  return sodium.crypto_aead_chacha20poly1305_ietf_encrypt(payload, associated, null, nonce, key);
}

export function decrypt(key: Uint8Array, nonce: Uint8Array, associated: Uint8Array, sealed: Uint8Array): Uint8Array | null {
  try {
    return sodium.crypto_aead_chacha20poly1305_ietf_decrypt(null, sealed, associated, nonce, key);
  } catch {
    return null;
  }
}

export function publicKey(secret: Uint8Array): Uint8Array {
  return sodium.crypto_scalarmult_base(secret);
}

/** X25519; null if the result is all zeros. */
export function sharedSecret(secret: Uint8Array, other: Uint8Array): Uint8Array | null {
  try {
    return sodium.crypto_scalarmult(secret, other);
  } catch {
    return null;
  }
}

/** Ed25519. */
export function verify(key: Uint8Array, message: Uint8Array, signature: Uint8Array): boolean {
  return signature.length === SIGNATURE_BYTES && sodium.crypto_sign_verify_detached(signature, message, key);
}

/** Equality of two secrets of one length, in constant time. */
export function same(a: Uint8Array, b: Uint8Array): boolean {
  return sodium.memcmp(a, b);
}
