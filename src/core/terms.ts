import type { KeyStrings } from "../keys/key-strings.js";
import type { Path } from "../paths/path.js";
import type { Entry, Stamp } from "../stores/contract/entry.js";
import type { Table, TableTerms } from "../stores/contract/table.js";
import type { Around, Check } from "./check.js";
import type { Freshness } from "./freshness.js";
import type { FunctionReporter } from "./function-reporter.js";
import type { Keying } from "./keying.js";

export type FunctionTable = Table<Terms>;

/** What all the tables of one function in one store have in common. */
export interface FunctionInStore {
  /** As events and errors give it. */
  readonly name: string;
  /** Only entries that were stamped with it are served. */
  readonly version: string;
  readonly keying: Keying;
  readonly keyStrings: KeyStrings;
  readonly freshness: Freshness;
  readonly reporter: FunctionReporter;
  /** Gives a way to start the function later with the fields of `self` as they are now, if the scope follows fields. */
  preserveFields(self: unknown): Around | undefined;
}

/** What a function asks of one of its tables: how keys are made, how long entries are fresh, and which checks they pass. */
export class Terms implements TableTerms {
  readonly name: string;
  readonly version: string;
  readonly keying: Keying;
  readonly freshness: Freshness;
  readonly reporter: FunctionReporter;

  /** Two tables of one function in one store hold the same results if they have the same `identity`. */
  constructor(
    readonly inStore: FunctionInStore,
    readonly prefix: string,
    public checks: readonly Check[],
    readonly owner: object | undefined = undefined,
    readonly identity = prefix,
  ) {
    this.name = inStore.name;
    this.version = inStore.version;
    this.keying = inStore.keying;
    this.freshness = inStore.freshness;
    this.reporter = inStore.reporter;
  }

  get keyStrings(): KeyStrings {
    return this.inStore.keyStrings;
  }

  /** Every path that is not a few primitives passes through here. `path` is for a caller who has worked it out already. */
  pathOf(args: readonly unknown[], path = this.keying.pathOf(args)): Path {
    return path;
  }

  lifeOf(stamp: Stamp): number {
    return this.freshness.lifeOf(stamp);
  }

  trusts(entry: Entry, table: Table): boolean {
    return entry.stamp?.version === this.version && this.checks.every((check) => check.trusts?.(entry, table));
  }

  get trustLasts(): boolean {
    return this.checks.every((check) => check.trustLasts);
  }
}
