/** Proof of a positive test: the laboratory's signature on the day, and on a value that only a link's two phones know. */

import { ascii, compare, concat, cut, fromLittle, little } from "../bytes.js";
import { SIGNATURE_BYTES, verify } from "../crypto.js";
import type { Rules } from "../rules.js";
import { derive, type Keyring, type LinkKeys } from "./keys.js";

export const PROOF_BYTES = 2 + SIGNATURE_BYTES;
const VALUE_BYTES = 16;

/** The values for the laboratory to sign, each with its link; a look-alike has none. */
export function request({ proofLinks }: Rules, ring: Keyring, day: number): { value: Uint8Array; link?: LinkKeys }[] {
  const real = ring.links.slice(-proofLinks).map((link) => ({ value: valueOf(link, link.side, day), link }));
  const lookAlikes = cut(derive(VALUE_BYTES * proofLinks, "look-alikes", ring.seed, little(day, 2)), VALUE_BYTES);
  return [...real, ...lookAlikes.map((value) => ({ value }))].slice(0, proofLinks).sort((a, b) => compare(a.value, b.value));
}

/** Keeps the laboratory's answer to `request`, or throws and keeps none of it. */
export function take(rules: Rules, ring: Keyring, day: number, signatures: readonly Uint8Array[]): void {
  if (signatures.length !== rules.proofLinks) throw new Error(`${rules.proofLinks} signatures are due, not ${signatures.length}`);
  const given = request(rules, ring, day).flatMap(({ link }, i) => (link ? [{ link, proof: concat([little(day, 2), signatures[i]]) }] : []));
  if (!given.every(({ link, proof }) => isSigned(rules, link, link.side, proof))) {
    throw new Error("these are not the laboratory's signatures for this day and these links");
  }
  for (const { link, proof } of given) {
    if (isFresh(rules, ring, proof) && (!link.proof || day >= dayOf(link.proof))) link.proof = proof;
  }
}

/** Whether this proves that the contact tested positive within the window. */
export function holds(rules: Rules, ring: Keyring, place: number, proof: Uint8Array): boolean {
  const link = ring.links[place];
  return proof.some(Boolean) && isFresh(rules, ring, proof) && isSigned(rules, link, 1 - link.side, proof);
}

/** Tomorrow counts, because this phone's clock may be a day behind the laboratory's. */
export function isFresh({ window }: Rules, { today }: Keyring, proof: Uint8Array): boolean {
  return today - window <= dayOf(proof) && dayOf(proof) <= today + 1;
}

function isSigned({ laboratory }: Rules, link: LinkKeys, sender: number, proof: Uint8Array): boolean {
  const statement = concat([ascii("riskmesh2 positive"), proof.subarray(0, 2), valueOf(link, sender, dayOf(proof))]);
  return laboratory !== null && verify(laboratory, statement, proof.subarray(2));
}

function valueOf(link: LinkKeys, sender: number, day: number): Uint8Array {
  return derive(VALUE_BYTES, "value", link.route.root, Uint8Array.of(sender), little(day, 2));
}

function dayOf(proof: Uint8Array): number {
  return fromLittle(proof.subarray(0, 2));
}
