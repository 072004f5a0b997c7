import type { ScopeRules } from "../rules.js";
import { PersistentScope } from "./persistent-scope.js";

/** The `scopeRules` of a store that outlives the process. As a function, it lets Node.js load them on first use. */
export function persistentRules(): ScopeRules {
  return PersistentScope;
}
