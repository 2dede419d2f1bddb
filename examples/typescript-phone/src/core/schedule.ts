/** Version 2's cover: every round has the same number of frames, and links compete for them. */

import type { Rules } from "./rules.js";
import type { Link } from "./state.js";

export interface Claim {
  link: Link;
  /** Of its news; 0 if it has none. */
  effect: number;
}

const NEGLIGIBLE = 2 ** -20;
/** Priorities below that of any news. */
const [WAITS, OWES, IDLE] = [-100, -200, -300];

/** The places that send in this round. A link out of range has no claim; places after the links' are pretend links. */
export function schedule({ coverLinks, coverPosts }: Rules, claims: readonly (Claim | null)[], turn: number): number[] {
  const count = Math.max(claims.length, coverLinks);
  const period = Math.ceil(count / coverPosts);
  const places = Array.from({ length: count }, (_, place) => place).filter((place) => claims[place] !== null);
  const priorities = Array.from({ length: count }, (_, place) => priority(claims[place]));
  const wait = (place: number) => (priorities[place] === IDLE ? (place + period - (turn % period)) % period : 0);
  return places.sort((a, b) => priorities[b] - priorities[a] || wait(a) - wait(b) || a - b).slice(0, coverPosts);
}

/** News counts by its effect's power of two, so that a last bit seldom changes the order. */
function priority(claim: Claim | null | undefined): number {
  if (!claim) return IDLE;
  if (claim.effect <= NEGLIGIBLE) return claim.link.changed !== null ? WAITS : claim.link.owes ? OWES : IDLE;
  const nearest = Math.round(Math.log2(claim.effect));
  return claim.effect < 2 ** nearest ? nearest - 1 : nearest;
}
