import type { Change } from "../contract/entry.js";
import type { StoreState } from "../contract/state.js";
import type { Connection } from "./connection.js";
import { Entries } from "./entries.js";
import { SqliteLocks } from "./locks.js";
import { Pruner, type SqliteLimits } from "./pruner.js";
import { Session } from "./session.js";
import type { ConnectionSource } from "./sources.js";
import { Uses } from "./uses.js";

/** The parts of one store. Its sync and its async face share them, since a load may begin on one and end on the other. */
export class Tables {
  readonly session: Session;
  readonly entries: Entries;
  readonly locks: SqliteLocks;
  readonly uses: Uses;
  readonly pruner: Pruner;

  constructor(state: StoreState, source: ConnectionSource, limits: SqliteLimits) {
    this.session = new Session(state, source);
    this.entries = new Entries(this.session);
    this.locks = new SqliteLocks(this.session);
    this.uses = new Uses(this.session);
    this.pruner = new Pruner(this.entries, this.uses, limits);
  }

  /** Stops the loads and copies that `change` outdates, in every process. Returns its position in the journal. */
  outdate(sql: Connection, change: Change): number {
    this.locks.break(sql, change);
    return this.session.journal.append(sql, change);
  }
}
