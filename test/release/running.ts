// The pinned program, run by one build of the package on one place.
import { callsOn, entriesOn, requestsOn } from "../fixtures/release-991a8c0/program.js";
import type { Place } from "./places.js";

export function start(build, place: Place) {
  let runs = 0;
  const ran = () => void runs++;
  const store = place.open(build);
  const calls = [...callsOn(build, store, ran, place.sync), ...requestsOn(build, store, ran), ...entriesOn(store, ran)];

  /** Makes the calls in turn. Gives their results by title, and the titles of those that missed. */
  async function callAll(chosen = calls) {
    const results = {};
    const missed: string[] = [];
    for (const { title, call } of chosen) {
      const before = runs;
      results[title] = await call();
      if (runs > before) missed.push(title);
    }
    return { results, missed };
  }
  return { store, calls, callAll };
}
