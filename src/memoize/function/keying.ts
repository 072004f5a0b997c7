import { mustBe } from "../../base/errors.js";
import { isThenable } from "../../base/task.js";
import { flatten, type Reading } from "../../keys/flatten.js";
import { withoutSignals } from "../../keys/signals.js";
import { digestPath, isList, type Path } from "../../paths/path.js";
import { PathIndex } from "../../paths/path-index.js";
import type { Settings } from "./settings.js";

export function hasStandardKeys({ key, hash }: Settings): boolean {
  return !key && !hash;
}

/** Turns the arguments of one function into keys, as its options say. */
export class Keying {
  /** Neither `key` nor `hash` is set. */
  readonly standard: boolean;
  readonly reading: Reading;

  constructor(
    private readonly settings: Settings,
    functionName: string,
    persistent: boolean,
  ) {
    this.standard = hasStandardKeys(settings);
    this.reading = { functionName, rootName: settings.key ? "key()" : "args", persistent };
  }

  pathOf(args: readonly unknown[]): Path {
    const { key, hash } = this.settings;
    let values = args;
    if (key) {
      const chosen = key(...args);
      if (isThenable(chosen)) throw mustBe("The result of key", "the key itself, so key cannot be async", chosen);
      values = [chosen];
    }
    values = withoutSignals(values);
    if (!hash) return flatten(values, this.reading);
    const hashed = hash([...values]);
    if (typeof hashed !== "string") throw mustBe("The result of hash", "a string", hashed);
    return flatten([hashed], this.reading);
  }
}

/** Enough for the keys that are in demand, and small beside the results of a memory layer. */
const MOST_REMEMBERED = 2048;
/** In characters of arguments. Larger ones would be held in memory for the sake of a digest. */
const LARGEST_REMEMBERED = 256;

/** Spells the keys of a store that needs strings. It remembers recent ones, so a hit in a memory layer costs no digest. */
export class KeyStrings {
  private recent = new PathIndex<{ path: Path; prefix: string; key: string }>();
  private count = 0;

  keyString(prefix: string, path: Path): string {
    const known = this.recent.get(path);
    if (known?.prefix === prefix) return known.key;
    const key = prefix + digestPath(prefix, path);
    if (lengthOf(path) > LARGEST_REMEMBERED) return key;
    if (known === undefined && ++this.count > MOST_REMEMBERED) {
      this.recent = new PathIndex();
      this.count = 1;
    }
    this.recent.set({ path, prefix, key });
    return key;
  }
}

function lengthOf(path: Path): number {
  if (!isList(path)) return typeof path === "string" ? path.length : 1;
  return path.reduce<number>((sum, token) => sum + lengthOf(token), 0);
}
