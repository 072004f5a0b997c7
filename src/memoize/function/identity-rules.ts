import { CacheError } from "../../base/errors.js";
import type { Traits } from "../../stores/contract/state.js";
import { LocalScopes } from "../scope/local-scopes.js";
import type { Scopes } from "../scope/scopes.js";
import type { FunctionCache } from "./function-cache.js";
import { localId, type FunctionId } from "./function-id.js";
import type { FunctionSpec } from "./spec.js";

/** How a kind of store tells functions apart, and their receivers. */
export interface IdentityRules {
  id(ownName: string, spec: FunctionSpec): FunctionId;
  readonly Scopes: new (cache: FunctionCache, spec: FunctionSpec, ownName: string) => Scopes;
}

const localRules: IdentityRules = { id: (ownName, { settings }) => localId(ownName, settings), Scopes: LocalScopes };

let forOlderStores: (() => IdentityRules) | undefined;

/** A store that an older version of this package has made brings no rules. */
export function supplyOlderStores(rules: () => IdentityRules): void {
  forOlderStores = rules;
}

/** A persistent store brings its own, so that a bundle without one is spared them. */
export function rulesFor({ persistent, identityRules }: Traits): IdentityRules {
  if (!persistent) return localRules;
  const rules = identityRules ?? forOlderStores;
  if (rules) return rules() as IdentityRules;
  throw new CacheError("UNSUPPORTED", "The store was made by an older memostash than this one. Upgrade that one too");
}
