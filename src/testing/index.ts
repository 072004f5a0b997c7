import { mustBe } from "../base/errors.js";
import { aBoolean, aFunction, checkOptions } from "../base/options.js";
import { CONDUCT_RULES } from "./conduct.js";
import { ENTRY_RULES } from "./entries.js";
import { EXPIRY_RULES } from "./expiry.js";
import { LIMIT_RULES } from "./limits.js";
import { Trial } from "./trial.js";
import type { ContractCheck, ContractOptions, HandWrittenFactory, StoreFactory } from "./types.js";

export type { ContractCheck, ContractOptions, ContractStoreOptions, StoreFactory } from "./types.js";

const CHECKS = {
  limits: aBoolean,
  listing: aBoolean,
  evictionOrder: aBoolean,
  tags: aBoolean,
  richValues: aBoolean,
  copies: aBoolean,
  advanceTime: aFunction<(milliseconds: number) => unknown>(),
};

/**
 * The checks that every store must pass, sync or async, for any test runner.
 *
 * @example
 * for (const { name, run } of storeContract((options) => memoryStore(options))) it(name, run);
 */
export function storeContract(
  makeStore: StoreFactory | HandWrittenFactory,
  options?: ContractOptions,
): ContractCheck[] {
  if (typeof makeStore !== "function") {
    throw mustBe("makeStore", "a function such as (options) => memoryStore(options)", makeStore, "INVALID_ARGUMENT");
  }
  const settings = checkOptions("storeContract", options, CHECKS);
  const { limits = true, listing = true, evictionOrder = limits, tags = true, richValues = true, copies } = settings;
  const can = { limits, listing, evictionOrder, tags, richValues, copies: !!copies, references: copies === false };
  return [...ENTRY_RULES, ...EXPIRY_RULES, ...LIMIT_RULES, ...CONDUCT_RULES]
    .filter(({ needs = [] }) => needs.every((ability) => can[ability]))
    .map((rule) => ({ name: rule.name, run: () => Trial.run(rule, makeStore, can, settings.advanceTime) }));
}
