import type * as AsyncHooks from "node:async_hooks";
import type * as Crypto from "node:crypto";
import type * as DiagnosticsChannel from "node:diagnostics_channel";
import type * as Fs from "node:fs";
import type * as Path from "node:path";
import type * as PerfHooks from "node:perf_hooks";
import type * as Url from "node:url";
import type * as Util from "node:util";
import type * as V8 from "node:v8";
import type * as Zlib from "node:zlib";

interface Builtins {
  async_hooks: typeof AsyncHooks;
  crypto: typeof Crypto;
  diagnostics_channel: typeof DiagnosticsChannel;
  fs: typeof Fs;
  path: typeof Path;
  perf_hooks: typeof PerfHooks;
  url: typeof Url;
  util: typeof Util;
  v8: typeof V8;
  zlib: typeof Zlib;
}

// In the edge runtime of Next.js, `process` has every method of Node.js, and each of them throws.
const nodeProcess =
  "EdgeRuntime" in globalThis ? undefined : (globalThis.process as Partial<NodeJS.Process> | undefined);

/** workerd and the edge runtimes drop the timers and the I/O of a request that has ended, whoever still waits for them. */
export const HOST_ENDS_REQUESTS = "WebSocketPair" in globalThis || "EdgeRuntime" in globalThis;

/** A module of Node.js, or `undefined` in a browser. An import would make bundlers ask for a polyfill. */
export function builtin<Name extends keyof Builtins>(name: Name): Builtins[Name] | undefined {
  return nodeProcess?.getBuiltinModule?.(`node:${name}`) as Builtins[Name] | undefined;
}

export function printWarning(message: string, code: string): void {
  if (nodeProcess?.emitWarning) nodeProcess.emitWarning(message, { type: "MemostashWarning", code });
  else console.warn(`memostash: ${message}`);
}

export interface Weak<Target> {
  deref(): Target | undefined;
}

/** On a host without WeakRef, it keeps `target` alive. */
export function weakly<Target extends object>(target: Target): Weak<Target> {
  return typeof WeakRef === "undefined" ? { deref: () => target } : new WeakRef(target);
}
