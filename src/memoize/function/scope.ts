// Which receivers share a function's results.
import { CacheError, mustBe } from "../../base/errors.js";
import { sharedByCopies } from "../../base/platform.js";
import { isThenable } from "../../base/task.js";
import { hasCacheKey } from "../../keys/cache-key.js";
import { flatten } from "../../keys/flatten.js";
import { identityOf } from "../../keys/identity.js";
import { digestPath, type Path } from "../../paths/path.js";
import type { FieldName } from "../../values/fields.js";
import { isObject, kindOf, kindOfInstances } from "../../values/kinds.js";
import { nestedText } from "./nested-text.js";
import type { Settings } from "./settings.js";

/** An instance as it was at its first cached call, with the fields that were set by the first call of another method. */
interface Snapshot {
  /** A digest of each field that held something other than text. */
  readonly data: ReadonlyMap<FieldName, string>;
  /** The text that was inside each of those fields. */
  readonly text: ReadonlyMap<FieldName, string | undefined>;
  /** The identities of its class, and of the objects and functions in it that are not data. */
  readonly services: string;
}

/** Each instance's latest. */
const snapshots = sharedByCopies("snapshots", () => new WeakMap<object, Snapshot>());

/** Tokens that change with every login would otherwise pile up. The oldest scopes are forgotten first. */
const MOST_REMEMBERED = 10_000;

/** Tells apart the receivers of one function in one store. */
export class Scopes {
  /** For each scope that was derived from an instance's data or class name, the services of the first such instance. */
  private readonly servicesByScope = new Map<string, string>();
  /** Each receiver's at this function's first use. A field that the function itself sets must not move its results. */
  private readonly ownSnapshots = new WeakMap<object, Snapshot>();

  constructor(
    private readonly functionName: string,
    private readonly scope: NonNullable<Settings["scope"]>,
    private readonly persistent: boolean,
  ) {}

  /** Each receiver is its own scope for good, and its results are of no use once it is gone. */
  get byIdentity(): boolean {
    return this.scope === "instance" && !this.persistent;
  }

  /** False for a function such as `() => currentTenant()`, which has its answer from elsewhere. */
  get needsReceiver(): boolean {
    return typeof this.scope !== "function" || this.scope.length > 0;
  }

  /** Receivers with equal paths share results. `undefined` is for a call that has no scope, for want of a receiver. */
  pathOf(self: unknown): Path {
    const { scope, functionName, persistent } = this;
    const isAbsent = self === undefined || self === null;
    if (typeof scope === "function") {
      let chosen: unknown;
      try {
        chosen = scope(self);
      } catch (error) {
        if (isAbsent && this.needsReceiver) return undefined;
        throw error;
      }
      if (isThenable(chosen)) throw mustBe("The result of scope", "the scope itself, so scope cannot be async", chosen);
      return flatten(["scope", chosen], { functionName, rootName: "scope()", persistent });
    }
    if (isAbsent) return undefined;
    const reading = { functionName, rootName: "this", persistent };
    const receiver = Object(self) as object;
    if (scope === "class") return ["class", persistent ? className(receiver) : identityOf(classOf(receiver))];
    if (receiver !== self || (persistent && isValue(receiver))) return flatten(["value", self], reading);
    return persistent ? flatten(this.describe(receiver), reading) : identityOf(receiver);
  }

  /** Refuses a receiver that `pathOf` cannot tell from an earlier one, though it may well behave differently. */
  admit(self: unknown, scopeKey: string): void {
    if (typeof this.scope === "function" || !this.persistent) return;
    const receiver = Object(self) as object;
    const snapshot = this.scope === "instance" ? snapshots.get(receiver) : undefined;
    const services = snapshot?.services ?? String(identityOf(classOf(receiver)));
    const known = this.servicesByScope;
    if ((known.get(scopeKey) ?? services) !== services) {
      const name = className(receiver);
      throw this.scopeRequired(
        snapshot
          ? `two instances of ${name} hold the same data but other service objects or functions`
          : `two classes are named "${name}"`,
      );
    }
    known.set(scopeKey, services);
    if (known.size > MOST_REMEMBERED) known.delete(known.keys().next().value!);
  }

  /** Text such as a URL or a token is read afresh. Other data is frozen, so that a counter changes nothing. */
  private describe(self: object): unknown[] {
    const { data, text } = this.ownSnapshots.get(self) ?? this.takeSnapshot(self);
    const description: unknown[] = ["instance", className(self)];
    for (const name of fieldNames(self)) {
      const value = fieldValue(self, name);
      if (typeof value === "string") description.push(String(name), true, value);
      else if (data.has(name)) description.push(String(name), false, data.get(name));
      const atFirst = text.has(name) ? text.get(name) : "";
      if (typeof value === "string" || atFirst === undefined) continue;
      // A login may also set `this.headers.authorization`, or replace `this.session`.
      const now = isObject(value) ? nestedText(value) : "";
      if (now !== atFirst) description.push(String(name), null, now);
    }
    return description;
  }

  private takeSnapshot(self: object): Snapshot {
    const kind = typeof self === "function" ? kindOfInstances(self.prototype ?? null) : kindOf(self);
    if (kind.hidden) throw this.scopeRequired(`${className(self)} has private state, such as #private fields`);
    if (kind.base !== "Object" && kind.base !== "Array" && typeof self !== "function") {
      throw this.scopeRequired(`${className(self)} keeps its data in the ${kind.builtinName} that it extends`);
    }
    const services = [identityOf(classOf(self))];
    const reading = {
      functionName: this.functionName,
      rootName: "this",
      persistent: true,
      onService: (service: WeakKey) => void services.push(service === self ? 0 : identityOf(service)),
    };
    // The first cached call may have come before all fields were set, as from the constructor of a superclass.
    const earlier = snapshots.get(self);
    const data = new Map(earlier?.data);
    const text = new Map(earlier?.text);
    for (const name of fieldNames(self)) {
      const value = fieldValue(self, name);
      if (typeof value === "string" || value === undefined || data.has(name)) continue;
      data.set(name, digestPath("", flatten([value], reading)));
      text.set(name, nestedText(value));
    }
    // A service that came later was most likely made on first use, and does not set this instance apart.
    const snapshot =
      data.size === earlier?.data.size ? earlier : { data, text, services: earlier?.services ?? services.join() };
    snapshots.set(self, snapshot);
    this.ownSnapshots.set(self, snapshot);
    return snapshot;
  }

  private scopeRequired(problem: string): CacheError {
    return new CacheError(
      "SCOPE_REQUIRED",
      `${this.functionName} cannot tell its instances apart in a persistent store: ${problem}. ` +
        `Set "scope" to a function such as (self) => self.id or to "class", or add a [cacheKey]() method`,
    );
  }
}

/** Whether it is keyed as an argument would be: by its `[cacheKey]()`, or as a built-in such as a Date or an array. */
function isValue(self: object): boolean {
  const { custom, base } = kindOf(self);
  return hasCacheKey(self) || (!custom && base !== "Object");
}

function fieldNames(self: object): FieldName[] {
  if (typeof self !== "function") {
    return [...Object.getOwnPropertyNames(self).sort(), ...Object.getOwnPropertySymbols(self)];
  }
  // Static fields are inherited.
  const names: string[] = [];
  for (const name in self) names.push(name);
  return names.sort();
}

/** An instance's own getter counts as a function and is not run: it may be the very thing that is being cached. */
function fieldValue(self: object, name: FieldName): unknown {
  const field = Object.getOwnPropertyDescriptor(self, name);
  return field ? (field.get ?? field.value) : Reflect.get(self, name);
}

/** For a static method the receiver is the class. */
function classOf(self: object): object {
  return typeof self === "function" ? self : ((Object.getPrototypeOf(self) as object | null) ?? Object.prototype);
}

function className(self: object): string {
  return typeof self === "function" ? self.name : kindOf(self).name;
}
