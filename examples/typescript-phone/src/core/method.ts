/** What a phone needs from an inference method. No method changes the state, or is called once today is a shared day. */

import type { Said } from "./forms.js";
import type { Rules } from "./rules.js";
import type { Numbers, SharedDay, State } from "./state.js";

export interface Assessment {
  risk: number;
  score: number;
}

export interface Method {
  /** For each link, the fresh numbers of its shared days. */
  fresh(rules: Rules, state: State): Said[];
  /** About how far the contact's risk would move if it were told these numbers instead. */
  effect(rules: Rules, shared: SharedDay, fresh: Numbers): number;
  damped?(rules: Rules, old: Numbers, fresh: Numbers): Numbers;
  /** The largest push that is believed of a sender who proves no positive test. */
  unprovedPush(rules: Rules, shared: SharedDay): number;
  assess(rules: Rules, state: State): Assessment;
}
