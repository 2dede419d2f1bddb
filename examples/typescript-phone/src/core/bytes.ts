/** Byte strings. */

export const EMPTY: Uint8Array = new Uint8Array();

export function concat(parts: readonly Uint8Array[]): Uint8Array {
  const joined = new Uint8Array(parts.reduce((length, part) => length + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    joined.set(part, offset);
    offset += part.length;
  }
  return joined;
}

/** Successive pieces of one length. */
export function cut(bytes: Uint8Array, length: number): Uint8Array[] {
  return Array.from({ length: Math.floor(bytes.length / length) }, (_, i) => bytes.slice(i * length, (i + 1) * length));
}

/** The order of byte strings, for `sort`. */
export function compare(a: Uint8Array, b: Uint8Array): number {
  for (let i = 0; i < Math.min(a.length, b.length); i++) if (a[i] !== b[i]) return a[i] - b[i];
  return a.length - b.length;
}

export function equal(a: Uint8Array, b: Uint8Array): boolean {
  return compare(a, b) === 0;
}

/** The first `length` bytes as a string, by which to look them up. */
export function name(bytes: Uint8Array, length = bytes.length): string {
  let text = "";
  for (let i = 0; i < Math.min(length, bytes.length); i++) text += String.fromCharCode(bytes[i]);
  return text;
}

export function ascii(text: string): Uint8Array {
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

/** A whole number in so many bytes, little-endian. */
export function little(value: number, length: number): Uint8Array {
  return new Uint8Array(length).map((_, i) => Math.floor(value / 256 ** i) % 256);
}

export function fromLittle(bytes: Uint8Array): number {
  return bytes.reduceRight((value, byte) => value * 256 + byte, 0);
}
