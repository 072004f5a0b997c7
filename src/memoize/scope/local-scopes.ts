// Scopes in a store that ends with the process, where an instance is itself.
import { sharedByCopies } from "../../base/platform.js";
import { attempt, ignore } from "../../base/task.js";
import { dependsOnOrder, flatten } from "../../keys/flatten.js";
import { identityOf } from "../../keys/identity.js";
import { digestPath, isList, samePath, type Path, type Token } from "../../paths/path.js";
import type { Call } from "../call/call.js";
import { removeEntry } from "../call/stored-results.js";
import { ScopedCache } from "../function/scoped-cache.js";
import type { FollowedFields } from "./followed-fields.js";
import { Observations } from "./observations.js";
import { classOf } from "./properties.js";
import { callBeside, FOR_GOOD, SCOPED, Scopes, type Binding, type Removal } from "./scopes.js";

/** One instance may serve many users in turn. Past this many, the results of the one longest ago are dropped. */
const MOST_STATES = 256;

/** For each instance and function, a cache for each state that its fields have been in. Namesakes share them. */
const states = sharedByCopies("states", () => new WeakMap<object, Map<string, Map<Path, ScopedCache>>>());

export class LocalScopes extends Scopes {
  readonly unscoped = new ScopedCache(this.functionCache, undefined, this.functionCache.id.prefix);

  widest(self: unknown): ScopedCache {
    const { cache } = this.bind(self);
    return this.statesOf(self) ? new ScopedCache(this.functionCache, undefined, this.prefixOf(self as object)) : cache;
  }

  removalsBeside(call: Call): Removal[] {
    const { cache, self, args } = call;
    const path = cache.index ? call.key : this.functionCache.keying.pathOf(args);
    return [...(this.statesOf(self)?.values() ?? [cache])].flatMap((other): Removal[] => {
      const remove = (key: Path) => () => removeEntry(callBeside(call, other, key));
      if (!dependsOnOrder(path)) return other.scope === cache.scope ? [] : [remove(other.keyOf([...args]))];
      // A Map is keyed by digests, which do not show that two queries differ only in their order.
      if (!other.index) return [() => other.clear(call.entries === cache.entries)];
      const { byPath, latest } = other.index.current();
      const keys = [...byPath.items(), ...latest.items()].map((held) => held.path);
      return keys
        .filter((key) => hasSameTokens(key, path) && (other.scope !== cache.scope || !samePath(key, path)))
        .map(remove);
    });
  }

  protected open(path: Path): ScopedCache {
    const prefix = `${this.functionCache.id.prefix}${SCOPED}${digestPath("", path)}:`;
    return new ScopedCache(this.functionCache, prefix, prefix);
  }

  protected classToken(self: object): number {
    return identityOf(classOf(self));
  }

  protected bindInstance(self: object, known: Binding | undefined, runJustEnded: boolean): Binding {
    if (this.spec.settings.scope)
      return { cache: this.cacheFor(self, ""), seen: FOR_GOOD, path: undefined, fields: undefined };
    const fields = known?.fields ?? this.followFields(self);
    const { outOfSight } = fields.plan;
    if (outOfSight) {
      const name = outOfSight.replace(/^#_(?:[A-Z]\w*?_)?/, "#");
      this.guess(`it reads this.${name}, whose changes cannot be seen`, true, `(self) => [self, self.${name}]`);
    }
    const seen = new Observations();
    const survey = fields.survey(self, seen, runJustEnded);
    if (survey.services.size > 0 || fields.handles)
      this.spec.searchServices?.(self, fields, survey, this.readingOf("this"));
    const hasChanged = fields.update(survey.facts).length > 0;
    this.guessFromChange(fields);
    const cache = known && !hasChanged ? known.cache : this.cacheInState(self, fields, known?.cache);
    return { cache, seen, path: undefined, fields };
  }

  private cacheInState(self: object, fields: FollowedFields, previous: ScopedCache | undefined): ScopedCache {
    // A namesake may have met this instance in another state.
    const isNamed = this.spec.settings.name !== undefined;
    if (!previous && !isNamed) return this.cacheFor(self, "");
    const state = (isNamed ? fields.changesSince(new Map()) : fields.changes).sort().flatMap((place) => {
      const value = fields.facts!.get(place)?.value;
      return [place, Object(value) === value ? [identityOf(value as object)] : value];
    });
    const cache = this.cacheFor(
      self,
      state.length > 0 ? `${digestPath("", flatten(state, this.readingOf("this")))}:` : "",
    );

    const byFunction = states.get(self) ?? new Map<string, Map<Path, ScopedCache>>();
    const caches = this.statesOf(self) ?? new Map<Path, ScopedCache>(previous && [[previous.scope, previous]]);
    states.set(self, byFunction.set(this.functionCache.reach, caches));
    caches.delete(cache.scope);
    caches.set(cache.scope, cache);
    if (caches.size > MOST_STATES) {
      const [oldest] = caches.values();
      caches.delete(oldest!.scope);
      void attempt(() => oldest!.clear(true), ignore);
    }
    // A load under way may read the new values, even if the old ones are back by the time it ends.
    if (previous) this.functionCache.engine.state.guards.revoke({ prefix: previous.scope as string });
    return cache;
  }

  private cacheFor(self: object, state: string): ScopedCache {
    const prefix = this.prefixOf(self) + state;
    return new ScopedCache(this.functionCache, prefix, prefix, self);
  }

  private prefixOf(self: object): string {
    return `${this.functionCache.id.prefix}${SCOPED}${identityOf(self)}:`;
  }

  private statesOf(self: unknown): Map<Path, ScopedCache> | undefined {
    return states.get(self as object)?.get(this.functionCache.reach);
  }
}

/** In any order. A few other keys pass too, which costs them a miss. */
function hasSameTokens(a: Path, b: Path): boolean {
  const spelled = (path: Path): string => (path as Token[]).map(String).sort().join();
  return isList(a) && a.length === (b as Token[]).length && spelled(a) === spelled(b);
}
