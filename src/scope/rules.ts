import { CacheError } from "../base/errors.js";
import type { Traits } from "../stores/contract/state.js";
import { LocalScope } from "./local-scope.js";
import type { ScopeSetup, StoreScope } from "./store-scope.js";

/** How a kind of store tells functions apart, and their receivers. */
export type ScopeRules = new (setup: ScopeSetup) => StoreScope;

let forOtherVersions: (() => ScopeRules) | undefined;

/** A store that another version of this package has made brings no rules that this version could use. */
export function supplyOtherVersions(rules: () => ScopeRules): void {
  forOtherVersions = rules;
}

/** A persistent store brings its own rules, so that a bundle without such a store is spared them. */
export function rulesFor({ persistent, scopeRules }: Traits): ScopeRules {
  if (!persistent) return LocalScope;
  const rules = scopeRules ?? forOtherVersions;
  if (rules) return rules() as ScopeRules;
  throw new CacheError("UNSUPPORTED", "The store was made by another version of memostash. Install the same for both");
}
