import { after, all } from "../base/task.js";
import type { Controls } from "../memoize/controls.js";
import { isError, type AskedIds } from "./answers.js";

type Ask = (id: unknown) => unknown;
type OnList = (ids: unknown[], ask: Ask) => unknown;

/** An id may itself be an array, so the list is dropped as one too. */
const dropEach: OnList = (ids, ask) => after(all([ids, ...ids].map(ask)), (found) => found.includes(true));
const hasEach: OnList = (ids, ask) => after(all(ids.map(ask)), (stored) => stored.every(Boolean));
/** For those that tell of one entry. */
const onlyId: OnList = (ids, ask) => ask(ids.length === 1 ? ids[0] : ids);

/** The controls of a batch method have its types, which ask for a list. This lets them take one, as well as an id. */
export function takeLists(controls: Controls, newAsked: (rest: unknown[]) => AskedIds, answerEach: OnList): Controls {
  const verbs = { invalidate: dropEach, expire: dropEach, has: hasEach, refresh: answerEach };
  for (const [verb, onList] of Object.entries({ ...verbs, inspect: onlyId, explain: onlyId, key: onlyId })) {
    const onId = Reflect.get(controls, verb) as (...args: unknown[]) => unknown;
    Reflect.set(controls, verb, (ids: unknown, ...rest: unknown[]) =>
      Array.isArray(ids) ? onList(ids, (id) => onId(id, ...rest)) : onId(ids, ...rest),
    );
  }

  const setOne = controls.set;
  controls.set = (args, answer) => {
    const [ids, ...rest] = Array.isArray(args) ? (args as unknown[]) : [];
    if (!Array.isArray(ids)) return setOne(args, answer);
    const asked = newAsked(rest);
    for (const id of ids) asked.add(id);
    const results = asked.resultsIn(answer);
    const kept = asked.ids.map((id, i) => !isError(results[i]) && setOne([id, ...rest], results[i]));
    return after(all(kept), (each) => each.every(Boolean));
  };
  return controls;
}
