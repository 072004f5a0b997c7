// Decides from a method's source which fields of its receiver to follow, that is, to check for changes at each call.
import { FieldUses } from "../../guesses/field-uses.js";
import { isNative } from "../../guesses/source-text.js";
import { userSourceOf } from "../../keys/source.js";
import { classOf, fieldBehind, kindOfReceiver, lineage, propertyOf } from "./properties.js";

export class FieldPlan {
  readonly uses: FieldUses;
  /**
   * Each field that the method reads, as property names: `["options", "url"]` for `this.options.url`. `onlyAdds` is
   * true if the method only calls the likes of `push` on the field, as on a log.
   */
  readonly reads: [path: string[], onlyAdds: boolean][] = [];
  /**
   * The fields that the class mentions and that are named for a user or a credential, such as `token`. They are
   * followed even if the method is not seen to read them. Absent for a getter, which often builds a part of its
   * instance lazily, and should not build it again after a login.
   */
  readonly callerFields: readonly string[] | undefined;
  /**
   * A #private field that the method reads and other methods set, but that cannot be followed: no getter returns it.
   */
  readonly outOfSight: string | undefined;
  /**
   * A tally is a field in which the method keeps its own records, such as a count of calls. Tallies are not followed,
   * or every run would change the scope. This set has those found at run time, as in "this.sent". Those that the source
   * shows are in `uses.writes`.
   */
  readonly tallies = new Set<string>();
  /**
   * For each member that the method uses, the source of the function that the instance holds under that name, if any.
   * Two instances of one class may hold different functions in `this.format`, and then need different plans.
   */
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
  // Mentioning a class, as in `this.Model` or `this.constructor`, does not run its methods, so its source is left out.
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
    // After `this.load = this.load.bind(this)` the field has no source, so the search goes on to the prototype.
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
