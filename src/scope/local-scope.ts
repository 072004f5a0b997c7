import { sharedByCopies } from "../base/copies.js";
import { attempt, ignore, type MaybePromise } from "../base/task.js";
import { Call, removeEntry, Terms, type FunctionTable } from "../core/extend.js";
import { dependsOnOrder, flatten } from "../keys/flatten.js";
import { identityOf } from "../keys/identity.js";
import { digestPath, isList, samePath, type Path, type Token } from "../paths/path.js";
import { tableIn } from "../stores/contract/table.js";
import type { FollowedFields } from "./fields/followed-fields.js";
import { Observations } from "./fields/observations.js";
import { classOf } from "./fields/properties.js";
import { localId } from "./function-id.js";
import { FOR_GOOD, SCOPED, StoreScope, type Binding, type Removal, type ScopeSetup } from "./store-scope.js";

/**
 * A state is one set of values of an instance's followed fields, such as one for each user who logs in. Past this many
 * states, the results of the one that was used longest ago are dropped.
 */
const MOST_STATES = 256;

/** A table for each state that an instance's fields have been in, by its prefix. */
type States = Map<string, FunctionTable>;

/** The states of each instance, by the function's `reach`. So functions with one `name` and store share them. */
const states = sharedByCopies("states", () => new WeakMap<object, Map<string, States>>());

/** The rules of a store that ends with the process, where an instance is known by its identity. */
export class LocalScope extends StoreScope {
  readonly unscoped: FunctionTable;

  constructor(setup: ScopeSetup) {
    super(setup, localId(setup.ownName, setup.spec.settings));
    this.unscoped = this.tableAt(this.prefix);
  }

  clear(self: unknown, waits: boolean): MaybePromise<void> {
    const { table } = this.bind(self);
    if (this.statesOf(self)) return this.removePrefixed(this.prefixOf(self as object), waits);
    if (table === this.unscoped) return this.removePrefixed(this.prefix, waits);
    return (waits ? table.nonBlocking : table).clear();
  }

  /**
   * Removes the results for the same arguments in the receiver's other states, and for arguments that differ only in
   * property order, such as `{ sort: { a: 1, b: 1 } }` and `{ sort: { b: 1, a: 1 } }`.
   */
  removalsBeside({ table, key, self, args, waits, terms }: Call): Removal[] {
    const path = table.paths ? key : this.keying.pathOf(args);
    const others = this.statesOf(self)?.values();
    if (!others && !dependsOnOrder(path)) return [];
    return [...(others ?? [table])].flatMap((other): Removal[] => {
      const isOwn = other.terms.prefix === terms.prefix;
      const remove = (call: Call) => () => removeEntry(call);
      if (!dependsOnOrder(path)) return isOwn ? [] : [remove(Call.of(other, self, args, waits))];
      // A table keyed by digests cannot find the keys that differ only in property order, so all of it is cleared.
      const paths = other.paths?.();
      if (!paths) return [() => (waits ? other.nonBlocking : other).clear()];
      return paths
        .filter((stored) => hasSameTokens(stored, path) && !(isOwn && samePath(stored, path)))
        .map((stored) => remove(new Call(other, stored, self, args, waits)));
    });
  }

  protected tableWith(path: Path): FunctionTable {
    return this.tableAt(`${this.prefix}${SCOPED}${digestPath("", path)}:`);
  }

  protected classToken(self: object): number {
    return identityOf(classOf(self));
  }

  protected bindInstance(self: object, known: Binding | undefined, runJustEnded: boolean): Binding {
    if (this.spec.settings.scope)
      return { table: this.tableOf(self, ""), seen: FOR_GOOD, path: undefined, fields: undefined };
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
    const table = known && !hasChanged ? known.table : this.tableInState(self, fields, known?.table);
    return { table, seen, path: undefined, fields };
  }

  private tableInState(self: object, fields: FollowedFields, previous: FunctionTable | undefined): FunctionTable {
    // Functions with one `name` share keys, but may first see the instance in different states. So a named function's
    // state is made of all the facts, and an unnamed one's only of those that changed since its first call.
    const isNamed = this.spec.settings.name !== undefined;
    if (!previous && !isNamed) return this.tableOf(self, "");
    const state = (isNamed ? fields.changesSince(new Map()) : fields.changes).sort().flatMap((place) => {
      const value = fields.facts!.get(place)?.value;
      return [place, Object(value) === value ? [identityOf(value as object)] : value];
    });
    const suffix = state.length > 0 ? `${digestPath("", flatten(state, this.readingOf("this")))}:` : "";
    const table = this.tableOf(self, suffix);

    const byFunction = states.get(self) ?? new Map<string, States>();
    const tables: States = this.statesOf(self) ?? new Map(previous && [[previous.terms.prefix, previous]]);
    states.set(self, byFunction.set(this.reach, tables));
    // Deleting before setting moves the table to the end of the map, so the first is the one used longest ago.
    tables.delete(table.terms.prefix);
    tables.set(table.terms.prefix, table);
    if (tables.size > MOST_STATES) {
      const [oldest] = tables.values();
      tables.delete(oldest!.terms.prefix);
      void attempt(() => oldest!.clear(), ignore);
    }
    // Runs that began in the previous state must not store their results. They may read the new values, even if the old
    // ones are back by the time they end.
    if (previous) this.engine.state.guards.revoke({ prefix: previous.terms.prefix });
    return table;
  }

  private tableOf(self: object, state: string): FunctionTable {
    return this.tableAt(this.prefixOf(self) + state, self);
  }

  private tableAt(prefix: string, owner?: object): FunctionTable {
    return tableIn(this.engine, new Terms(this, prefix, this.checks, owner));
  }

  private prefixOf(self: object): string {
    return `${this.prefix}${SCOPED}${identityOf(self)}:`;
  }

  private statesOf(self: unknown): States | undefined {
    return states.get(self as object)?.get(this.reach);
  }
}

/**
 * Whether two paths have the same tokens, in any order. Some unrelated keys match too, such as `{ a: 1, b: 2 }` and
 * `{ a: 2, b: 1 }`. Removing those only costs a miss.
 */
function hasSameTokens(a: Path, b: Path): boolean {
  const spelled = (path: Path): string => (path as Token[]).map(String).sort().join();
  return isList(a) && a.length === (b as Token[]).length && spelled(a) === spelled(b);
}
