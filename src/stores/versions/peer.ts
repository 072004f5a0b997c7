/*
 * All that two versions of this package know of each other's stores.
 *
 * The version that made a store offers it as a medium, in the form of a driver. The version that is given the store puts
 * an engine of its own on that driver, so none of its other code ever meets an object of the first.
 *
 * This interface never changes, and neither do the fields that cross it in an `Entry`, its stamp, a `Change` and a type's
 * definition. If a later version needs more, it offers a second symbol beside this one.
 */
import { after, attempt, type MaybePromise } from "../../base/task.js";
import type { Definitions } from "../../values/definitions.js";
import { expectDependents } from "../contract/dependents.js";
import { Engine } from "../contract/engine.js";
import type { Change, Entry } from "../contract/entry.js";
import { StoreState } from "../contract/state.js";
import type { WriteGuard } from "../contract/write-guard.js";

/** Names the store's `Connect`. The number is the version of this interface. */
export const PEER: unique symbol = Symbol.for("memostash.peer.1");

/**
 * In a shared store, `onChange` hears of every change that others make, and the caller must keep it alive. In any other
 * store it hears of each invalidation.
 */
export type Connect = (onChange: (change: Change) => void) => Peer;

interface Peer {
  /** As the store's `info()` gives it. */
  readonly info: { readonly type: string; readonly maxAge: number };
  readonly persistent: boolean | undefined;
  readonly shared: boolean | undefined;
  readonly clones: boolean | undefined;
  /** The results of `defineType` that it was given, since they decide keys. */
  readonly classes: Definitions | undefined;
  /** The first is absent if the store is async, and the second if it is sync and never blocks. */
  readonly drivers: readonly [sync: PeerDriver | undefined, async: PeerDriver | undefined];
  awaitOnClose(work: Promise<void>): void;
}

/** A guard of the version that uses the store. Its one part is the guard that `claim` gave, of which only `allows` and `rearm` are used. */
type PeerGuard = Pick<WriteGuard, "path" | "parts">;

/** Each method is as in `Driver` and `Sharing`. */
interface PeerDriver {
  read(key: string, use: boolean): MaybePromise<Entry | undefined>;
  write(key: string, entry: Entry, guard: PeerGuard | undefined): MaybePromise<{ readonly kept: boolean }>;
  remove(key: string): MaybePromise<boolean>;
  removeTagged(tags: readonly string[]): MaybePromise<void>;
  removePrefixed(prefix: string): MaybePromise<void>;
  keys(): MaybePromise<string[]>;
  prune(): MaybePromise<string[]>;
  evict(count: number): MaybePromise<string[]>;
  close(): MaybePromise<void>;
  destroy(): MaybePromise<void>;
  readonly sharing: {
    claim(guard: PeerGuard, exclusive: boolean): MaybePromise<{ contended?: boolean; parts: readonly WriteGuard[] }>;
    confirm(guard: PeerGuard): MaybePromise<void>;
    unlock(guard: PeerGuard): MaybePromise<void>;
    release(guard: PeerGuard): MaybePromise<void>;
    poll(): MaybePromise<void>;
    pinTag(tag: string): MaybePromise<void>;
    knowsTag(tag: string): MaybePromise<boolean>;
  };
}

/** Offers the store of `engine` to another version. */
export function offer(engine: Engine, onChange: (change: Change) => void): Peer {
  const { state, nonBlocking, synchronous } = engine;
  const { persistent, shared, clones } = state.traits;
  if (shared) state.subscribe(onChange);
  else state.followUps.add(onChange);
  const driverOver = (face: Engine): PeerDriver => {
    // Told of its own write, the other version would take it for an invalidation.
    const writer = face.onBehalfOf(onChange);
    // A claim that failed has left no part.
    const onPart =
      (operation: "confirm" | "unlock" | "end") =>
      ({ parts: [part] }: PeerGuard) =>
        part && face[operation](part);
    return {
      ...methodsOf(face, STORE_METHODS),
      read: (key, use) => (use ? face.read(key) : face.peek(key)),
      write: (key, entry, guard) => writer.write(key, entry, guard?.parts[0]),
      sharing: {
        ...methodsOf(face, ["poll", "pinTag", "knowsTag"]),
        claim: ({ path }, exclusive) =>
          after(face.begin(path as string, exclusive), ({ guard, contended }) => ({ contended, parts: [guard] })),
        confirm: onPart("confirm"),
        unlock: onPart("unlock"),
        release: onPart("end"),
      },
    };
  };
  return {
    info: state.info(),
    persistent,
    shared,
    clones,
    classes: state.definitions,
    drivers: [
      synchronous ? driverOver(engine) : undefined,
      nonBlocking.synchronous ? undefined : driverOver(nonBlocking),
    ],
    // The first release had no such thing.
    awaitOnClose: (work) => state.awaitOnClose?.(work),
  };
}

/** An engine of this version, over a store that another has made. */
export function engineOver(connect: Connect): Engine {
  const onChange = (change: Change): void => {
    if (peer.shared) return state.changedElsewhere(change);
    // The other version knows nothing of the results that depend on this store here.
    void attempt(
      () => engine.followUp(change, undefined),
      (error) => state.reporter.swallowed(error),
    );
  };
  const peer = connect(onChange);
  const [sync, async] = peer.drivers;
  const state = new StoreState(peer, { maxAge: peer.info.maxAge, classes: peer.classes });
  // The other version may have dependents in the store. Only in a persistent one could that be looked up.
  if (!peer.persistent) expectDependents(state);
  // The store holds its listener only weakly.
  Object.assign(state, { onChange, awaitOnClose: peer.awaitOnClose });
  // Each operation is passed on at once, and the store's own engine keeps them in order.
  const engine = new Engine(state, sync ?? async!, sync !== undefined);
  if (sync && async) engine.nonBlocking = new Engine(state, async, false);
  return engine;
}

export const STORE_METHODS = [
  "remove",
  "removeTagged",
  "removePrefixed",
  "keys",
  "prune",
  "evict",
  "close",
  "destroy",
] as const;

type Method = {
  [Name in keyof Engine]-?: Engine[Name] extends (...args: never[]) => unknown ? Name : never;
}[keyof Engine];

/** Bound, so that they show nothing else of `engine`. */
export function methodsOf<Name extends Method>(engine: Engine, names: readonly Name[]): Pick<Engine, Name> {
  return Object.fromEntries(names.map((name) => [name, engine[name].bind(engine)])) as Pick<Engine, Name>;
}
