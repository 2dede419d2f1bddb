/** What a phone needs from an inference method. No method changes the state, or is called once today is a shared day. */

import type { Entry } from "./messages.js";
import type { Rules } from "./rules.js";
import type { State } from "./state.js";

export interface Assessment {
  risk: number;
  score: number;
}

export interface Method {
  /** For each link, the fresh numbers of its shared days. */
  fresh(rules: Rules, state: State): Entry[][];
  assess(rules: Rules, state: State): Assessment;
}
