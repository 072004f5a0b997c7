// Follows the fields of one receiver for one method, and tells the method's own doings from those of others.
import { meaningOf, namesCaller } from "../../guesses/names.js";
import type { FieldName } from "../../values/fields.js";
import { isObject } from "../../values/kinds.js";
import type { FunctionReporter } from "../../core/extend.js";
import type { FieldPlan } from "./field-plan.js";
import { changesBetween, FieldSurvey, type Facts } from "./field-survey.js";
import type { Observations } from "./observations.js";
import { isPlain } from "./properties.js";

/** A field that the method sets on first use. */
interface Handle {
  readonly unset: unknown;
  /** What the method has put there. */
  made?: unknown;
}

export class FollowedFields {
  /** As of the latest `update`. */
  facts: Facts | undefined = undefined;
  /** What later facts are held against. Unless it is set, the first. */
  first: Facts | undefined = undefined;
  handles: Map<string, Handle> | undefined = undefined;
  /** A run of the method has ended, so it has made whatever it makes on first use. */
  hasRun = false;
  /** The places of the latest change. */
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

  /** Takes `facts` for the current ones, and gives the places at which they differ from the last. */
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
    // The means to cancel the previous call, or the end of a queue.
    const ordersCalls = value instanceof AbortController || (value instanceof Promise && write === "set");
    if (write && ordersCalls && !namesCaller(place)) return Boolean(tallies.add(place));
    // A method that renews a token when it has expired also fetches the first one.
    if (write !== "default" && (write !== "set" || meaningOf(place) !== "credential")) return false;
    const handle = this.handles?.get(place);
    if (value === undefined || value === null || (handle ? value === handle.unset : value === false || value === "")) {
      (this.handles ??= new Map()).set(place, { unset: handle ? handle.unset : value });
      return true;
    }
    if (handle && !("made" in handle)) handle.made = this.mayHaveMade(place, value) ? value : undefined;
    return handle?.made === value;
  }

  /** Any method may open a connection. But data that appears while this one is not running has come from outside. */
  private mayHaveMade(place: string, value: unknown): boolean {
    if (Object(value) === value && !isPlain(value) && !Array.isArray(value) && !namesCaller(place)) return true;
    const { misses, loads } = this.reporter;
    return !this.hasRun && (this.runJustEnded || (misses > this.missesAtFirst && loads === this.loadsAtFirst));
  }

  /**
   * Where the source is out of sight, bookkeeping shows in what the runs do: a number or a date rises in two of them,
   * or an object appears in the first.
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
