// Follows the fields of one receiver for one method. A change made from outside, such as a login, gives the receiver
// another scope. What the method does itself, such as opening a connection or counting its calls, should not.
import { meaningOf, namesCaller } from "../../guesses/names.js";
import type { FieldName } from "../../values/fields.js";
import { isObject } from "../../values/kinds.js";
import type { FunctionReporter } from "../../core/extend.js";
import type { FieldPlan } from "./field-plan.js";
import { changesBetween, FieldSurvey, type Facts } from "./field-survey.js";
import type { Observations } from "./observations.js";
import { isPlain } from "./properties.js";

/**
 * A handle is a field that the method fills on first use, as in `this.client ??= connect()`. It is no fact while it is
 * empty or holds what the method put there, or else the first run would change the scope.
 */
interface Handle {
  /** What the field held while it was empty: `undefined`, `null`, `false` or "". */
  readonly unset: unknown;
  /** The field's first value after that, or `undefined` if that value seems to have come from outside the method. */
  made?: unknown;
}

export class FollowedFields {
  /** As of the latest `update`. */
  facts: Facts | undefined = undefined;
  /** The facts that `changes` compares with: those of the first `update`, unless InstanceTracker has set older ones. */
  first: Facts | undefined = undefined;
  handles: Map<string, Handle> | undefined = undefined;
  /** A run of the method has ended, so it has made whatever it makes on first use. */
  hasRun = false;
  /** The places that differed at the latest `update` that found a change. */
  latest: string[] = [];
  /** How many runs in a row have ended in another scope than they began in. */
  unsettledRuns = 0;
  private runJustEnded = false;
  private readonly missesAtFirst: number;
  private readonly loadsAtFirst: number;
  /** The numbers that rose during the latest run in which anything changed. */
  private risen: string[] | undefined = undefined;

  constructor(
    readonly plan: FieldPlan,
    private readonly reporter: FunctionReporter,
  ) {
    this.missesAtFirst = reporter.misses;
    this.loadsAtFirst = reporter.loads;
  }

  survey(self: object, seen: Observations, runJustEnded: boolean): FieldSurvey {
    this.runJustEnded = runJustEnded;
    return new FieldSurvey(this.plan, seen, (place, value) => this.isHandle(place, value)).of(self);
  }

  /** Makes `facts` the current facts, and returns the places at which they differ from the previous ones. */
  update(facts: Facts): string[] {
    const before = this.facts ?? facts;
    this.facts = facts;
    this.first ??= facts;
    if (before === facts) return [];
    if (this.runJustEnded && this.plan.uses.open) this.learn(before, facts);
    const changes = this.changesSince(before);
    if (changes.length === 0) return changes;
    if (this.runJustEnded) this.unsettledRuns++;
    return (this.latest = changes);
  }

  /** The places at which the current facts differ from the first. */
  get changes(): string[] {
    return this.changesSince(this.first!);
  }

  fieldsAt(places: string[]): FieldName[] {
    return [...new Set(places.map((place) => (this.facts!.get(place) ?? this.first!.get(place))!.field))];
  }

  changesSince(before: Facts): string[] {
    return changesBetween(before, this.facts!).filter((place) => !this.plan.tallies.has(place));
  }

  private isHandle(place: string, value: unknown): boolean {
    const { uses, tallies } = this.plan;
    const write = uses.writes.get(place);
    // An AbortController that cancels the previous call, or a promise that the next call queues behind, decides when
    // calls run and not what they return.
    const ordersCalls = value instanceof AbortController || (value instanceof Promise && write === "set");
    if (write && ordersCalls && !namesCaller(place)) return Boolean(tallies.add(place));
    // Besides `??=`, a plain assignment to a credential makes a handle: a method that renews an expired token also
    // fetches the first one.
    if (write !== "default" && (write !== "set" || meaningOf(place) !== "credential")) return false;
    const handle = this.handles?.get(place);
    if (value === undefined || value === null || (handle ? value === handle.unset : value === false || value === "")) {
      (this.handles ??= new Map()).set(place, { unset: handle ? handle.unset : value });
      return true;
    }
    if (handle && !("made" in handle)) handle.made = this.mayHaveMade(place, value) ? value : undefined;
    return handle?.made === value;
  }

  /**
   * Whether the method may itself have put `value` into a handle. An object such as a connection passes whenever it
   * appears, since any method of the class may open it. Data, or a user or credential, passes only if it appeared
   * during the method's first run. Otherwise it came from outside, as at a login.
   */
  private mayHaveMade(place: string, value: unknown): boolean {
    if (Object(value) === value && !isPlain(value) && !Array.isArray(value) && !namesCaller(place)) return true;
    const { misses, loads } = this.reporter;
    return !this.hasRun && (this.runJustEnded || (misses > this.missesAtFirst && loads === this.loadsAtFirst));
  }

  /**
   * Finds tallies by watching runs, for a method whose source does not show all that it does with `this`. A field is a
   * tally if its number or date rises in two runs in a row, or if it was empty and gets an object in the first run.
   */
  private learn(before: Facts, now: Facts): void {
    const { tallies, uses } = this.plan;
    const risen: string[] = [];
    for (const place of changesBetween(before, now)) {
      if (uses.reads.has(place) || namesCaller(place) || /id$/i.test(place)) continue;
      const [then, value] = [before.get(place)?.value ?? 0, now.get(place)?.value];
      if (typeof value === "number" && value > (then as number)) risen.push(place);
      const isHandle = !this.hasRun && !then && isObject(value);
      if (isHandle || (risen.includes(place) && this.risen?.includes(place))) tallies.add(place);
    }
    this.risen = risen;
  }
}
