// Checks of what every store is given: its options, keys and tags.
import { CacheError, mustBe } from "../../base/errors.js";
import type { StoreEvent } from "../../base/events.js";
import { aCount, aFunction, anything, checkOptions, type OptionCheck, type Checked } from "../../base/options.js";
import { printWarning } from "../../base/platform.js";
import { parseDuration, parseSize } from "../../base/units.js";
import { distinct } from "../../paths/text-map.js";
import { checkClasses } from "../../values/definitions.js";
import { openLog } from "./logfile.js";
import { KEY_MISSING } from "./missing.js";

const MISS_CHECKS = { missing: anything, onMissing: aFunction<(key: string) => unknown>() };

const STORE_CHECKS = {
  ...MISS_CHECKS,
  maxAge: parseDuration,
  classes: checkClasses,
  logfile: openLog,
  onEvent: aFunction<(event: StoreEvent) => unknown>(),
};

export const LIMIT_CHECKS = { maxSize: parseSize, maxN: aCount };

export type StoreSettings = Checked<typeof STORE_CHECKS>;
export type MissRule = Checked<typeof MISS_CHECKS>;

/** Checks the options that all stores have, and those of `ownChecks`. */
export function checkStoreOptions<Checks extends Record<string, OptionCheck<unknown>>>(
  owner: string,
  options: unknown,
  ownChecks: Checks,
): StoreSettings & Checked<Checks> {
  const checked = checkOptions(owner, options, { ...STORE_CHECKS, ...ownChecks }) as StoreSettings & Checked<Checks>;
  return { missing: KEY_MISSING, ...checked, ...missRule(options, checked) };
}

/** The rule for one call of `get`, or `undefined` if the store's own applies. */
export function checkGetOptions(options: unknown): MissRule | undefined {
  return missRule(options, checkOptions("get", options, MISS_CHECKS));
}

function missRule(options: unknown, { missing, onMissing }: MissRule): MissRule | undefined {
  if (onMissing && missing !== undefined) {
    throw new CacheError("INVALID_OPTION", "missing and onMissing both say what a miss gives; use only one");
  }
  if (onMissing) return { onMissing };
  // Unlike any other option, this one is given even when it is undefined.
  return options !== undefined && "missing" in (options as object) ? { missing } : undefined;
}

export const LONGEST_KEY = 16_384;

export function checkKey(key: unknown): void {
  if (typeof key === "string" && key.length > 0 && key.length <= LONGEST_KEY) return;
  throw mustBe("A key", `a string of 1 to ${LONGEST_KEY} characters (hash a longer one)`, key, "INVALID_KEY");
}

let warnedOfLongTag = false;

/** A copy without repeats. */
export function checkTags(tags: unknown, name: string): readonly string[] {
  if (!Array.isArray(tags)) throw mustBe(name, 'an array of strings, such as ["users"]', tags);
  for (const tag of tags as unknown[]) {
    if (typeof tag !== "string" || tag === "") throw mustBe("Each tag", "a non-empty string", tag, "INVALID_ARGUMENT");
    // It is not refused, since programs and stored entries may rely on it.
    if (tag.length > LONGEST_KEY && !warnedOfLongTag) {
      warnedOfLongTag = true;
      printWarning(`A tag should have at most ${LONGEST_KEY} characters; hash a longer one`, "INVALID_ARGUMENT");
    }
  }
  return distinct(tags as string[]);
}
