// A persistent store knows a function by its name and source. This file handles the cases where those are not enough:
// wrappers, minified code, compilers' stubs and closures.
import { CacheError } from "../../base/errors.js";
import { randomText } from "../../base/random-text.js";
import { namesCaller } from "../../guesses/names.js";
import { capturedFields } from "../../guesses/uses-this.js";
import { forwards, isMangled, isStub } from "../../guesses/weak-names.js";
import { identityOf } from "../../keys/identity.js";
import { userSourceOf } from "../../keys/source.js";
import type { ScopeSetup, StoreScope } from "../store-scope.js";
import { hold } from "./holders.js";
import { nameRequired } from "./persistent-id.js";
import { SiteCheck } from "./site-check.js";

export interface FunctionGuesses {
  /** Present for a wrapper or a minified function, whose results also note where it was defined. */
  readonly siteCheck?: SiteCheck | undefined;
  /**
   * Present if another function in this process would have the same keys. It goes into this function's keys to keep the
   * two apart. See `Placement.distinction`.
   */
  readonly distinction?: string;
}

/** Throws or warns if the user needs to set `name`, `version` or `scope`. */
export function guessAbout(
  { name, prefix, engine }: StoreScope,
  { spec, ownName, site, reporter }: ScopeSetup,
): FunctionGuesses {
  const { fn, settings, scoped } = spec;
  const source = userSourceOf(fn);
  const hasVersion = settings.version !== undefined;
  if (!hasVersion && isStub(source)) {
    const message = `its source is a compiler's stub, so an edit to its body may go unnoticed. Set "version", and change it with the body`;
    if (settings.strict) throw new CacheError("NAME_REQUIRED", `${name} is strict, and ${message}. Set "name" too`);
    reporter.warnOnce(new CacheError("NAME_REQUIRED", message));
  }
  // A `name` says which function this is, but not for whom it runs. So a captured `this.token` is still reported.
  const captured = scoped ? undefined : capturedFields(source).find((field) => !settings.name || namesCaller(field));
  if (captured && !settings.scope) {
    const message =
      `it reads this.${captured} of an instance that it has captured, so processes share results whatever is in that. ` +
      `Say whose results they are, as in scope: () => this.<user or token>, or make it a @Cached method`;
    if (settings.strict) throw new CacheError("SCOPE_REQUIRED", `${name} is strict, and ${message}`);
    reporter.warnOnce(new CacheError("SCOPE_REQUIRED", message));
  }
  if (settings.name !== undefined) return {};

  // A decorated method with a `version` is known well enough by "Class.method", even if its source is a wrapper's.
  const saysLittle = isMangled(source, ownName) || (forwards(source) && !(hasVersion && ownName.includes(".")));
  if (saysLittle && settings.strict) throw nameRequired(`${name} is strict, and is a wrapper or has been minified`);
  const siteCheck = saysLittle && site?.frames.length ? new SiteCheck(site, hasVersion) : undefined;

  const parts = [fn, settings.key, settings.hash, settings.scope];
  const identity = parts.map((part) => (typeof part === "function" ? identityOf(part) : "")).join();
  const [other, relation] = hold(engine.state, prefix, { identity, site }, source) ?? [];
  if (!other) return { siteCheck };
  const note = siteCheck?.note.join();
  const isElsewhere = siteCheck && other.site && new SiteCheck(other.site, hasVersion).note.join() !== note;
  const problem = "cannot be told from another function in this store, such as a closure from the same factory";
  if (settings.strict || (relation === "other" && !isElsewhere)) throw nameRequired(`${name} ${problem}`);
  reporter.warnOnce(nameRequired(`it ${problem}, so its results are kept apart`));
  return { siteCheck, distinction: isElsewhere ? note! : randomText() };
}
