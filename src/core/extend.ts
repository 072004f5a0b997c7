// The one door into the core. docs/architecture.md shows how to build on it.

// A function, and its calls.
export { answer, Caller, openerOf, wrap, type Answered } from "./answer.js";
export { Call } from "./call.js";
export { Memoizer, needsSyncStore } from "./memoizer.js";
export type { Run } from "./run.js";

// What a feature supplies.
export { withNote, type Around, type Check, type Recording } from "./check.js";
export type { Loader } from "./loader.js";
export {
  currentTrackers,
  withTrackers,
  tellTrackers,
  track,
  tracking,
  type Lifetime,
  type Progress,
  type Tracker,
} from "./tracking.js";

// What a scope is, and makes its tables from.
export { Freshness } from "./freshness.js";
export { FunctionReporter } from "./function-reporter.js";
export { hasStandardKeys, Keying } from "./keying.js";
export type { Scope } from "./memoizer.js";
export { Terms, type FunctionInStore, type FunctionTable } from "./terms.js";

// What controls do to the entry of a call.
export { Recordings } from "./recordings.js";
export { failedCheck, findEntry, removeEntry, writeEntry } from "./stored-entry.js";
