import { after, attempt, type MaybePromise } from "../../base/task.js";
import type { Engine } from "../contract/engine.js";
import type { Change } from "../contract/entry.js";
import type { Outdated } from "../contract/outdated.js";

export interface Layer {
  readonly engine: Engine;
  readonly outdated: Outdated;
}

/** Removes entries from one layer, or else remembers that it should have and throws. True if it found a key. */
export function drop({ engine, outdated }: Layer, change: Change): MaybePromise<boolean> {
  const removal = attempt<unknown, never>(
    () => {
      if ("key" in change) return engine.remove(change.key);
      return "tags" in change ? engine.removeTagged(change.tags) : engine.removePrefixed(change.prefix);
    },
    (error) => {
      outdated.add(change);
      throw error;
    },
  );
  return after(removal, (found) => {
    outdated.delete(change);
    return found === true;
  });
}
