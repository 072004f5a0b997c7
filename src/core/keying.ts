import { mustBe } from "../base/errors.js";
import type { Callable } from "../base/options.js";
import { isThenable } from "../base/task.js";
import { hasCacheKey } from "../keys/cache-key.js";
import { flatten, type Reading } from "../keys/flatten.js";
import { ArgumentShapes } from "../keys/shapes.js";
import { withoutSignals } from "../keys/signals.js";
import type { Path } from "../paths/path.js";
import type { StoreState } from "../stores/contract/state.js";
import { deepCopy } from "../values/copy.js";
import { isObject, kindOf } from "../values/kinds.js";
import { estimateSize } from "../values/size-estimate.js";

/** The options that say what a call's key is made of. */
export interface KeyOptions {
  readonly key?: Callable | undefined;
  readonly hash?: Callable | undefined;
  readonly propertyOrder?: boolean | undefined;
}

export function hasStandardKeys({ key, hash }: KeyOptions): boolean {
  return !key && !hash;
}

/** Turns the arguments of one function into paths, as its options say. */
export class Keying {
  /** Neither `key` nor `hash` is set. */
  readonly standard: boolean;
  readonly reading: Reading;
  /** The quick way to the same paths, for standard keys. */
  readonly shapes: ArgumentShapes;

  constructor(
    private readonly settings: KeyOptions,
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

  /** `args` as they are now, safe from later edits. A `key` option often picks from something huge, so then one level is kept. */
  copyOf(args: readonly unknown[]): readonly unknown[] {
    if (!args.some(isObject)) return args;
    try {
      return this.standard ? deepCopy(args, isBulky, this.reading.definitions) : args.map(shallowCopy);
    } catch {
      // A getter outside the key threw. With a list of its own, an edit is at least noticed.
      return [...args];
    }
  }
}

/** In bytes. `[cacheKey]()` is how a large object is spared being read at each call, and a copy would undo that. */
const LARGEST_COPIED = 16_384;
const bulky = new WeakSet<object>();

function isBulky(value: object): boolean {
  if (!hasCacheKey(value)) return false;
  if (!bulky.has(value) && estimateSize(value, undefined) > LARGEST_COPIED) bulky.add(value);
  return bulky.has(value);
}

function shallowCopy(value: unknown): unknown {
  if (!isObject(value) || kindOf(value).custom) return value;
  return Array.isArray(value) ? value.slice() : kindOf(value).base === "Object" ? { ...value } : value;
}
