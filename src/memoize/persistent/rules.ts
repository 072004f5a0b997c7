import type { IdentityRules } from "../function/identity-rules.js";
import { persistentId } from "./persistent-id.js";
import { PersistentScopes } from "./persistent-scopes.js";

/** For the `identityRules` of a store that outlives the process. */
export function persistentRules(): IdentityRules {
  return { id: persistentId, Scopes: PersistentScopes };
}
