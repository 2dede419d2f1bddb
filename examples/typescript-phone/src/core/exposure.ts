/** Exposure Notification: a positive tells its contacts how infectious each shared day was, and it goes no further. */

import { ALMOST_ONE } from "./bp/evidence.js";
import { meanField } from "./meanfield.js";
import type { Method } from "./method.js";
import { firstDay } from "./rules.js";
import { meanDailyStrength, newestDay, Outcome } from "./state.js";

export const exposure: Method = {
  /** The table of infectiousness has a report of symptoms at entry `tau`; or if there is none, the test at entry `delta`. */
  fresh({ infectiousness, tau, delta }, { links, results }) {
    const [positive, onset] = [newestDay(results, Outcome.positive), newestDay(results, Outcome.symptoms)];
    const start = onset < 0 ? positive - delta : onset - tau;
    const push = (day: number) => (day < start ? 0 : Math.min(infectiousness[Math.min(day - start, infectiousness.length - 1)], 1));
    return links.map(({ days }) => ({ numbers: days.map(({ day, told }) => (positive < 0 ? told : { push: push(day), pull: 1 })) }));
  },

  effect: meanField.effect,

  unprovedPush: () => 0,

  assess(rules, state) {
    const { today, links, results } = state;
    const negatives = results.filter(({ outcome }) => outcome === Outcome.negative || outcome === Outcome.negativeSwab);
    let risk = 0;
    for (const { day, strength, heard } of links.flatMap((link) => link.days)) {
      const left = negatives.reduce((share, result) => (result.day > day ? share * (1 - rules.recovery) : share), 1);
      risk += (1 - risk) * Math.min(strength * rules.strengthScale * heard.push, ALMOST_ONE) * rules.survival[today - day] * left;
    }
    return { risk, score: rules.score === "spread" ? risk * Math.sqrt(meanDailyStrength(links, today - firstDay(rules, today))) : risk };
  },
};
