/*
 * Most dependencies are checked at each hit, against a state that the entry has in its notes. `calls()` is the other way
 * round: its entries carry tags, by which a change to an inner result removes them. It needs notes only for what the
 * inner functions themselves check at each hit.
 */
import { digestText } from "../base/digest.js";
import { after, ignore, run, wait, type MaybePromise, type Task } from "../base/task.js";
import { withNote, type Around, type Call, type Recording } from "../core/extend.js";
import { CHECK_OF, type Dependency, type DependencyCheck } from "../options/depends-on.js";
import type { Entry } from "../stores/contract/entry.js";
import type { StoreState } from "../stores/contract/state.js";
import type { WriteGuard } from "../stores/contract/write-guard.js";

/** A dependency that is looked at. `State` must survive JSON. Without the optional methods, the snapshot is the state. */
export interface Probe<State = unknown, Snapshot = State> {
  /** Before the function runs. */
  snapshot(call: Call): MaybePromise<Snapshot>;
  /** While it runs. */
  changedSoFar?(snapshot: Snapshot): boolean;
  /** Once the result is known. `undefined` if it has changed meanwhile. */
  complete?(snapshot: Snapshot, result: unknown, call: Call): State | undefined;
  /** What has changed, if anything has, as a subject for "has changed". */
  changed(state: State, store: StoreState): MaybePromise<string | undefined>;
}

/** What `calls()` does for a function that has it. */
export interface CallsCheck {
  trusts(entry: Entry): boolean;
  verify(call: Call, entry: Entry): Task<string | undefined>;
  record(call: Call, guard: WriteGuard | undefined): MaybePromise<CallsRecording>;
}

export interface CallsRecording {
  readonly around: Around;
  /** A call that the function made has got a result that was outdated already. */
  readonly usedOutdated: boolean;
  /** `forNewcomer` is for a caller who would join the run, and is better safe than sorry. */
  changedSoFar(forNewcomer: boolean): Task<boolean>;
  complete(entry: Entry): Entry | undefined;
}

type DependencyKind = { readonly probe: Probe } | { readonly calls: CallsCheck };
type Made = Dependency & DependencyKind & { readonly id: string };

/** `id` tells it from other dependencies with its name: when it differs, a stored state may mean something else. */
export function dependencyFrom(name: string, id: string, part: DependencyKind): Dependency {
  const checkOf = (all: readonly Dependency[]): Dependencies => new Dependencies(all as Made[]);
  return Object.freeze({ ...part, name, id, [CHECK_OF]: checkOf }) as unknown as Made;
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

  trusts(entry: Entry): boolean {
    return this.probes.length === 0 && this.calls!.trusts(entry);
  }

  verify(call: Call, entry: Entry): MaybePromise<string | undefined> {
    return run(this.verifyAll(call, entry));
  }

  record(call: Call, guard: WriteGuard | undefined): MaybePromise<Recording> {
    return run(this.recordAll(call, guard));
  }

  /** What has changed since an entry noted `states`. */
  *changed(states: unknown, store: StoreState): Task<string | undefined> {
    for (const [i, probe] of this.probes.entries()) {
      const subject = Array.isArray(states) ? yield* wait(probe.changed(states[i], store)) : "A dependency";
      if (subject) return `${subject} has changed`;
    }
    return undefined;
  }

  private *verifyAll(call: Call, entry: Entry): Task<string | undefined> {
    const change = yield* this.changed(entry.stamp!.notes?.states, call.storeState);
    return change ?? (this.calls && (yield* this.calls.verify(call, entry)));
  }

  private *recordAll(given: Call, guard: WriteGuard | undefined): Task<Recording> {
    // A callback gets the arguments after the run, by when they may have been edited.
    const call = this.probes.some((probe) => probe.complete) ? given.preserved() : given;
    const snapshots: unknown[] = [];
    for (const probe of this.probes) snapshots.push(yield* wait(probe.snapshot(call)));
    const calls = this.calls && (yield* wait(this.calls.record(call, guard)));
    let changedInRun = false;
    return {
      around: calls?.around,
      isOutdatedByNow: askedAtOnce(() => this.changedSoFar(call, snapshots, calls)),
      get wasOutdated() {
        return changedInRun || calls?.usedOutdated === true;
      },
      // If the run has preserved its call, that knows best which arguments the function got.
      complete: (bare, late) =>
        after(run(this.statesAfter(late.isPreserved ? late : call, bare.value, snapshots, calls)), (states) => {
          changedInRun = !states;
          if (!states) return undefined;
          const entry = states.length > 0 ? withNote(bare, "states", states) : bare;
          return calls ? calls.complete(entry) : entry;
        }),
    };
  }

  private *changedSoFar(call: Call, snapshots: unknown[], calls: CallsRecording | undefined): Task<boolean> {
    if (calls && (yield* calls.changedSoFar(true))) return true;
    for (const [i, probe] of this.probes.entries()) {
      if (probe.changedSoFar?.(snapshots[i]) ?? (yield* wait(probe.changed(snapshots[i], call.storeState))))
        return true;
    }
    return false;
  }

  /** What to note of each probe, or `undefined` if a dependency has changed during the run. */
  private *statesAfter(
    call: Call,
    result: unknown,
    snapshots: unknown[],
    calls: CallsRecording | undefined,
  ): Task<unknown[] | undefined> {
    const states = this.probes.map((probe, i) =>
      probe.complete ? probe.complete(snapshots[i], result, call) : snapshots[i],
    );
    const hasChanged =
      calls?.usedOutdated ||
      states.includes(undefined) ||
      (yield* this.changed(states, call.storeState)) !== undefined ||
      (calls !== undefined && (yield* calls.changedSoFar(false)));
    return hasChanged ? undefined : states;
  }
}

/** Nobody can wait for this answer. One that takes time counts as "no", and is left to the check after the run. */
function askedAtOnce(question: () => Task<boolean>): () => boolean {
  let takesTime = false;
  return () => {
    try {
      const step = takesTime ? undefined : question().next();
      if (step?.done) return step.value;
      step?.value.then(ignore, ignore);
      takesTime = true;
      return false;
    } catch {
      return true;
    }
  };
}
