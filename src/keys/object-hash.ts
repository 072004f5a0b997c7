import hashObject, { type NormalOption } from "object-hash";
import { CacheError, messageOf, mustBe } from "../base/errors.js";
import { aBoolean, aFunction, checkOptions, oneOf, someText } from "../base/options.js";
import { SOURCE, userSourceOf } from "./source.js";

/** The options of the object-hash package. */
export interface ObjectHashOptions {
  /** Any hash that `node:crypto` has. Default: `"sha1"`. */
  algorithm?: string | undefined;
  /** Default: `"hex"`. */
  encoding?: "hex" | "base64" | "binary" | undefined;
  /** Return true for the property names to leave out. */
  excludeKeys?: ((name: string) => boolean) | undefined;
  /** Hashes property names only. Default: false. */
  excludeValues?: boolean | undefined;
  /** Passes over objects of unknown types instead of throwing. Default: false. */
  ignoreUnknown?: boolean | undefined;
  /** Maps each value before it is hashed. */
  replacer?(value: unknown): unknown;
  /** Default: true. */
  respectFunctionNames?: boolean | undefined;
  /** Default: true. */
  respectFunctionProperties?: boolean | undefined;
  /** Whether prototypes count. Default: true. */
  respectType?: boolean | undefined;
  /** Ignores the order within arrays, but never that of the arguments. Default: false. */
  unorderedArrays?: boolean | undefined;
  /** Default: true. */
  unorderedObjects?: boolean | undefined;
  /** Ignores the order within sets and maps. Default: true. */
  unorderedSets?: boolean | undefined;
}

const CHECKS = {
  algorithm: someText,
  encoding: oneOf("hex", "base64", "binary"),
  excludeKeys: aFunction(),
  excludeValues: aBoolean,
  ignoreUnknown: aBoolean,
  replacer: aFunction(),
  respectFunctionNames: aBoolean,
  respectFunctionProperties: aBoolean,
  respectType: aBoolean,
  unorderedArrays: aBoolean,
  unorderedObjects: aBoolean,
  unorderedSets: aBoolean,
};

/**
 * A `hash` option built on the object-hash package. It is slower than the default and gives one key to some
 * arguments that differ, so choose it for its options.
 */
export function objectHash(options?: ObjectHashOptions): (args: readonly unknown[]) => string {
  const checked = checkOptions("objectHash", options, CHECKS) as NormalOption;
  try {
    hashObject(null, { algorithm: checked.algorithm });
  } catch {
    throw mustBe("algorithm", 'a hash that node:crypto has, such as "sha256"', checked.algorithm);
  }
  const hash = (args: readonly unknown[]): string => {
    try {
      // Hashed as one unordered array, f(1, 2) would be f(2, 1).
      return checked.unorderedArrays
        ? args.map((argument) => hashObject([argument], checked)).join()
        : hashObject(args, checked);
    } catch (cause) {
      // Any other error is from the user's own replacer or getter.
      if (!/^(Unknown object type|Hashing Blob)/.test(messageOf(cause))) throw cause;
      const message = `objectHash cannot hash an argument (${messageOf(cause).split("\n")[0]}). Use its "replacer" or "excludeKeys" option`;
      throw new CacheError("UNKEYABLE_ARGUMENT", message, { cause });
    }
  };
  // Other options give a hash another meaning, so they count as the source of a `hash` of the user's own would.
  const spelled = Object.entries(checked).map(
    ([name, value]) => `${name}: ${typeof value === "function" ? userSourceOf(value as object) : String(value)}`,
  );
  return Object.defineProperty(hash, SOURCE, { value: `objectHash(${spelled.sort().join()})` });
}
