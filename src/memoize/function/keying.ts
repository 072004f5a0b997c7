import { mustBe } from "../../base/errors.js";
import { isThenable } from "../../base/task.js";
import { flatten, type Reading } from "../../keys/flatten.js";
import { ArgumentShapes } from "../../keys/shapes.js";
import { withoutSignals } from "../../keys/signals.js";
import type { Path } from "../../paths/path.js";
import type { StoreState } from "../../stores/contract/state.js";
import type { Settings } from "./settings.js";

export function hasStandardKeys({ key, hash }: Settings): boolean {
  return !key && !hash;
}

/** Turns the arguments of one function into keys, as its options say. */
export class Keying {
  /** Neither `key` nor `hash` is set. */
  readonly standard: boolean;
  readonly reading: Reading;
  /** The quick way to the same paths, for standard keys. */
  readonly shapes: ArgumentShapes;

  constructor(
    private readonly settings: Settings,
    functionName: string,
    store: StoreState,
  ) {
    this.standard = hasStandardKeys(settings);
    this.reading = {
      functionName,
      rootName: settings.key ? "key()" : "args",
      persistent: store.traits.persistent === true,
      propertyOrder: settings.propertyOrder,
      definitions: store.definitions,
    };
    this.shapes = new ArgumentShapes(this.reading);
  }

  pathOf(args: readonly unknown[], reading = this.reading): Path {
    const { key, hash } = this.settings;
    let values = args;
    if (key) {
      const chosen = key(...args);
      if (isThenable(chosen)) throw mustBe("The result of key", "the key itself, so key cannot be async", chosen);
      values = [chosen];
    }
    values = withoutSignals(values);
    if (!hash) return flatten(values, reading);
    const hashed = hash([...values]);
    if (typeof hashed !== "string") throw mustBe("The result of hash", "a string", hashed);
    return flatten([hashed], reading);
  }
}
