/** Checks on values that come from the caller. Each returns its value, typed, or throws. */

export function number(value: unknown, name: string, low = 0, high = Number.MAX_VALUE): number {
  if (typeof value !== "number" || !(value >= low && value <= high)) {
    throw new Error(`${name} must be a number from ${low} to ${high}`);
  }
  return value;
}

export function integer(value: unknown, name: string, low = 0, high = Number.MAX_SAFE_INTEGER): number {
  const result = number(value, name, low, high);
  if (!Number.isInteger(result)) throw new Error(`${name} must be a whole number`);
  return result;
}

export function flag(value: unknown, name: string): boolean {
  if (typeof value !== "boolean") throw new Error(`${name} must be true or false`);
  return value;
}

export function text(value: unknown, name: string, pattern: RegExp, wanted: string): string {
  if (typeof value !== "string" || !pattern.test(value)) throw new Error(`${name} must be ${wanted}`);
  return value;
}

export function bytes(value: unknown, name: string): Uint8Array {
  if (!(value instanceof Uint8Array)) throw new Error(`${name} must be bytes`);
  return value;
}

export function list(value: unknown, name: string, length?: number): unknown[] {
  if (!Array.isArray(value)) throw new Error(`${name} must be a list`);
  if (length !== undefined && value.length !== length) throw new Error(`${name} must have ${length} elements`);
  return value;
}

export function map(value: unknown, name: string): Record<string, unknown> {
  if (typeof value !== "object" || value === null || Array.isArray(value)) throw new Error(`${name} must be a map`);
  return value as Record<string, unknown>;
}
