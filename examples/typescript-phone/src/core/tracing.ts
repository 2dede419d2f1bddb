/** Contact tracing: tell contacts the day of one's newest positive result. */

import type { Method } from "./method.js";
import { firstDay } from "./rules.js";
import { newestDay, Outcome } from "./state.js";

export const tracing: Method = {
  fresh({ window }, { links, results }) {
    const newest = newestDay(results, Outcome.positive);
    return links.map(({ days }) => ({ numbers: days.map(({ day, told }) => (newest < 0 ? told : { push: window + newest - day, pull: 1 })) }));
  },

  effect: (_, { told }, { push }) => Math.abs(push - told.push),

  unprovedPush: () => 0,

  assess(rules, { links, today }) {
    const first = firstDay(rules, today);
    const days = links.flatMap((link) => link.days);
    const risk = days.filter(({ day, heard }) => heard.push >= rules.window + first - day).length;
    return { risk, score: risk };
  },
};
