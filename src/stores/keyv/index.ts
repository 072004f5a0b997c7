import { CacheError, mustBe } from "../../base/errors.js";
import type { KeyMissing } from "../contract/missing.js";
import type { AsyncStore } from "../contract/types.js";
import { storeOverBackend, type BackendStoreOptions } from "../custom/index.js";
import { KeyvBackend, type KeyvLike } from "./backend.js";

/**
 * A store in SQLite, PostgreSQL, MySQL or any other database that Keyv has an adapter for. Values keep their types.
 * The Keyv instance stays yours: `close` does not disconnect it.
 */
export function keyvStore<Missing = KeyMissing>(
  keyv: KeyvLike,
  options?: BackendStoreOptions<Missing>,
): AsyncStore<Missing> {
  const methods = ["get", "set", "delete", "clear", "on", "off"] as const;
  if (!methods.every((name) => typeof (keyv as Partial<KeyvLike> | undefined)?.[name] === "function")) {
    throw mustBe(
      "The first argument of keyvStore",
      "a Keyv instance, such as new Keyv(adapter)",
      keyv,
      "INVALID_ARGUMENT",
    );
  }
  const { opts, throwOnErrors } = keyv as { opts?: { emitErrors?: boolean }; throwOnErrors?: boolean };
  if (opts?.emitErrors === false && !throwOnErrors) {
    throw new CacheError(
      "INVALID_ARGUMENT",
      "With emitErrors: false, Keyv hides a removal that failed. Leave that option out, or add throwOnErrors: true",
    );
  }
  return storeOverBackend("keyvStore", "keyv", new KeyvBackend(keyv), options) as AsyncStore<Missing>;
}

export type { BackendStoreOptions };
