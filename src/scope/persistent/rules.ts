import type { ScopeRules } from "../rules.js";
import { PersistentScope } from "./persistent-scope.js";

/** For the `scopeRules` of a store that outlives the process. It is a function so that Node.js can load it on first use. */
export function persistentRules(): ScopeRules {
  return PersistentScope;
}
