// Which fields of a receiver to follow for one method.
import { FieldUses } from "../../guesses/field-uses.js";
import { isNative } from "../../guesses/source-text.js";
import { userSourceOf } from "../../keys/source.js";
import { classOf, fieldBehind, kindOfReceiver, lineage, propertyOf } from "./properties.js";

export class FieldPlan {
  readonly uses: FieldUses;
  /** The properties that lead to each field that the method reads, and whether it only adds to it. */
  readonly reads: [path: string[], onlyAdds: boolean][] = [];
  /** Absent for a getter, which is often a lazy part of its instance that no login should make anew. */
  readonly callerFields: readonly string[] | undefined;
  /** A #private field that the method reads and others set, if there is one that no getter shows. */
  readonly outOfSight: string | undefined;
  /** Fields that have turned out to count the calls, where the source did not show it. */
  readonly tallies = new Set<string>();
  /** The source of the function in each field that the method uses. Another instance may have another there. */
  private readonly functionFields = new Map<string, string | undefined>();

  constructor(fn: object, name: string, self: object) {
    const uses = (this.uses = new FieldUses(userSourceOf(fn), name, {
      classSource: kindOfReceiver(self).source,
      className: typeof self === "function" ? self.name : "",
      sourcesOf: (member, viaSuper) => {
        this.functionFields.set(member, sourceInField(self, member));
        return sourcesOf(self, member, viaSuper);
      },
    }));
    this.callerFields = propertyOf(self, name)?.get ? undefined : uses.callerFields;
    for (const [field, onlyAdds] of uses.reads) {
      const [root, ...rest] = field.split(".").slice(1) as [string, ...string[]];
      const shown = root.startsWith("#") ? getterOf(self, root) : root;
      const write = uses.writes.get(`this.${root}`);
      if (write && shown !== root) uses.writes.set(`this.${shown}`, write);
      if (shown) this.reads.push([[shown, ...rest], onlyAdds]);
      else if (!write && !onlyAdds && uses.isReassigned(root)) this.outOfSight = root;
    }
  }

  /** Whether the method is seen to read this field of its receiver, or might. */
  mayRead(field: PropertyKey): boolean {
    return this.uses.open || this.reads.some(([[root]]) => root === field);
  }

  fits(self: object): boolean {
    for (const [name, source] of this.functionFields) if (sourceInField(self, name) !== source) return false;
    return true;
  }
}

/** The plans of one method: one for each class that it is called on. */
export class FieldPlans {
  private readonly byClass = new WeakMap<object, FieldPlan>();

  constructor(
    private readonly fn: object,
    private readonly name: string,
  ) {}

  for(self: object): FieldPlan {
    let plan = this.byClass.get(classOf(self));
    if (!plan?.fits(self)) this.byClass.set(classOf(self), (plan = new FieldPlan(this.fn, this.name, self)));
    return plan;
  }
}

function functionIn(holder: object, name: string): object | undefined {
  const property = Object.getOwnPropertyDescriptor(holder, name);
  const found = (property && Reflect.get(property, "get" in property ? "get" : "value")) as unknown;
  // A class in a field, or the receiver's own, is not run by being named.
  return typeof found === "function" && name !== "constructor" && !/^class\b/.test(userSourceOf(found))
    ? found
    : undefined;
}

function sourceInField(self: object, name: string): string | undefined {
  const found = functionIn(self, name);
  return found && userSourceOf(found);
}

function sourcesOf(self: object, name: string, viaSuper: boolean): { sources: string[]; isField: boolean } {
  const sources: string[] = [];
  for (const holder of lineage(self)) {
    const found = functionIn(holder, name);
    // `this.load = this.load.bind(this)` hides a source that the prototype still has.
    if (found && !isNative(found)) sources.push(userSourceOf(found));
    if (!viaSuper && Object.hasOwn(holder, name) && (sources.length > 0 || !found)) break;
  }
  return { sources, isField: Object.hasOwn(self, name) && typeof self !== "function" };
}

function getterOf(self: object, privateName: string): string | undefined {
  const shows = (name: string): boolean => {
    const get = propertyOf(self, name)?.get;
    return get !== undefined && fieldBehind(get) === privateName;
  };
  return lineage(self).flatMap(Object.getOwnPropertyNames).find(shows);
}
