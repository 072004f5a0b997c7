/*
 * Most dependencies are checked at each hit, against a state that the entry has in its notes. `calls()` is the other way
 * round: its entries carry tags, by which a change to an inner result removes them. It needs notes only for what the
 * inner functions themselves check at each hit.
 */
import { digestText } from "../base/digest.js";
import { run, wait, type MaybePromise, type Task } from "../base/task.js";
import type { Call } from "../memoize/call/call.js";
import type { Dependency, DependencyCheck } from "../memoize/policy/depends-on.js";
import { withNote, type Recording } from "../memoize/policy/entry-check.js";
import type { Entry } from "../stores/contract/entry.js";

/** A dependency that is looked at. `State` must survive JSON. */
export interface Probe<State = unknown> {
  /** Before the function runs. */
  snapshot(call: Call): MaybePromise<State>;
  /** Once the result is known. `undefined` if it has changed meanwhile. */
  complete?(state: State, result: unknown, call: Call): MaybePromise<State | undefined>;
  /** What has changed, if anything has, as a subject for "has changed". */
  changed(state: State): MaybePromise<string | undefined>;
}

/** What `calls()` does for a function that has it. */
export interface CallsCheck {
  record(call: Call): MaybePromise<Recording>;
  verify(call: Call, entry: Entry): Task<string | undefined>;
}

type Part = { readonly probe: Probe } | { readonly calls: CallsCheck };
type Made = Dependency & Part & { readonly id: string };

/** `id` tells it from other dependencies with its name: when it differs, a stored state may mean something else. */
export function dependencyFrom(name: string, id: string, part: Part): Dependency {
  const made: Made = { ...part, name, id, checkOf: (all) => new Dependencies(all as Made[]) };
  return Object.freeze(made);
}

/** All the dependencies of one function. */
export class Dependencies implements DependencyCheck {
  readonly reason = "dependency";
  readonly version: string;
  private readonly probes: Probe[];
  private readonly calls: CallsCheck | undefined;

  constructor(all: readonly Made[]) {
    this.version = digestText(...all.flatMap(({ name, id }) => [name, id])).slice(0, 16);
    this.probes = all.flatMap((made) => ("probe" in made ? made.probe : []));
    this.calls = all.find((made) => "calls" in made)?.calls;
  }

  trusts({ stamp }: Entry): boolean {
    return stamp!.notes === undefined && this.probes.length === 0;
  }

  verify(call: Call, entry: Entry): MaybePromise<string | undefined> {
    return run(this.verifyAll(call, entry));
  }

  record(call: Call): MaybePromise<Recording> {
    return run(this.recordAll(call));
  }

  /** What has changed since an entry noted `states`. */
  *changed(states: unknown): Task<string | undefined> {
    for (const [i, probe] of this.probes.entries()) {
      const subject = Array.isArray(states) ? yield* wait(probe.changed(states[i])) : "A dependency";
      if (subject) return `${subject} has changed`;
    }
    return undefined;
  }

  private *verifyAll(call: Call, entry: Entry): Task<string | undefined> {
    return (yield* this.changed(entry.stamp!.notes?.states)) ?? (this.calls && (yield* this.calls.verify(call, entry)));
  }

  private *recordAll(call: Call): Task<Recording> {
    // A callback gets the arguments after the run, by when they may have been edited.
    if (this.probes.some((probe) => probe.complete)) call.preserveArguments();
    const states: unknown[] = [];
    for (const probe of this.probes) states.push(yield* wait(probe.snapshot(call)));
    const addCalls = this.calls && (yield* wait(this.calls.record(call)));
    return (entry) => run(this.complete(call, entry, states, addCalls));
  }

  private *complete(
    call: Call,
    bare: Entry,
    before: unknown[],
    addCalls: Recording | undefined,
  ): Task<Entry | undefined> {
    const states: unknown[] = [];
    for (const [i, probe] of this.probes.entries()) {
      states.push(probe.complete ? yield* wait(probe.complete(before[i], bare.value, call)) : before[i]);
    }
    const noted = states.length > 0 ? withNote(bare, "states", states) : bare;
    const entry = addCalls ? yield* wait<Entry | undefined>(addCalls(noted)) : noted;
    call.outdated ||= states.includes(undefined) || (yield* this.verifyAll(call, entry ?? noted)) !== undefined;
    return call.outdated ? undefined : entry;
  }
}
