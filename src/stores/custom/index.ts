import { CacheError } from "../../base/errors.js";
import { attempt, ignore, isAsyncFunction, isThenable } from "../../base/task.js";
import { parseDuration, type Duration } from "../../base/units.js";
import { CODEC_CHECKS, ValueCodec, type CodecOptions } from "../../codec/value-codec.js";
import { persistentRules } from "../../scope/persistent/rules.js";
import { asyncEngine } from "../contract/async-engine.js";
import { Engine } from "../contract/engine.js";
import { storeFrom } from "../contract/facade.js";
import type { KeyMissing } from "../contract/missing.js";
import { checkStoreOptions } from "../contract/settings.js";
import { StoreState } from "../contract/state.js";
import type { AnyStore, AsyncStore, Store, StoreOptions } from "../contract/types.js";
import { checkBackend, CheckedBackend, type AsyncStoreBackend, type StoreBackend } from "./backend.js";
import { BackendDriver } from "./driver.js";

export interface BackendStoreOptions<Missing = KeyMissing> extends StoreOptions<Missing>, CodecOptions {
  /** The longest wait for one answer of an async backend. Default: `"5s"`. */
  commandTimeout?: Duration | undefined;
}

const CHECKS = { ...CODEC_CHECKS, commandTimeout: parseDuration, maxN: refuseLimit, maxSize: refuseLimit };

function refuseLimit(_value: unknown, name: string): never {
  throw new CacheError("INVALID_OPTION", `${name} is the backend's to enforce. Limit it there, or set maxAge`);
}

/**
 * The whole store contract over anything that keeps strings by key. Values keep their types, as on disk. The store
 * is async if the backend's `get` is.
 */
export function createStore<Missing = KeyMissing>(
  backend: StoreBackend,
  options?: BackendStoreOptions<Missing>,
): Store<Missing>;
export function createStore<Missing = KeyMissing>(
  backend: AsyncStoreBackend,
  options?: BackendStoreOptions<Missing>,
): AsyncStore<Missing>;
export function createStore(backend: unknown, options?: unknown): AnyStore {
  return storeOverBackend("createStore", "custom", checkBackend(backend), options);
}

/** @internal */
export function storeOverBackend(
  owner: string,
  type: string,
  backend: StoreBackend | AsyncStoreBackend,
  options: unknown,
): AnyStore {
  const settings = checkStoreOptions(owner, options, CHECKS);
  const { commandTimeout = 5000, refObjects = "refuse" } = settings;
  const state = new StoreState(
    { info: { type, commandTimeout, refObjects }, persistent: true, scopeRules: persistentRules },
    settings,
  );
  const isAsync = answersLater(backend);
  const warn = (warning: CacheError): void => state.reporter.warnOnce(warning);
  const checked = new CheckedBackend(backend, isAsync ? commandTimeout : undefined, warn);
  const driver = new BackendDriver(state, checked, new ValueCodec(settings, warn));
  return storeFrom(isAsync ? asyncEngine(state, driver) : new Engine(state, driver));
}

/** Without the `async` keyword, only a call can tell. */
function answersLater(backend: StoreBackend | AsyncStoreBackend): boolean {
  return isAsyncFunction(backend.get) || isThenable(attempt(() => backend.get("memostash-probe") as unknown, ignore));
}
