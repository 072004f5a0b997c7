import type { AsyncLocalStorage } from "node:async_hooks";
import { builtin } from "../base/platform.js";

export type InContext = <Result>(work: () => Result) => Result;

export function asyncLocalStorageClass(): typeof AsyncLocalStorage | undefined {
  return (
    builtin("async_hooks")?.AsyncLocalStorage ??
    (Reflect.get(globalThis, "AsyncLocalStorage") as typeof AsyncLocalStorage | undefined)
  );
}

/** For work that is put off, and must still see its caller's tenant or request in every AsyncLocalStorage. */
export function captureContext(): InContext {
  return asyncLocalStorageClass()?.snapshot?.() ?? ((work) => work());
}
