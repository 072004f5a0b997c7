/*
 * Whether one script can reach any key. If so, commands are merged, and tags cost no round trips of their own.
 *
 * A client that is not a Cluster's does not settle it: a proxy may spread the keys over several servers, and some
 * servers refuse a script the keys of other slots, or those it did not declare. So it is tried, along with the first
 * command: keys in many slots are written one by one, and one script must find them all. Until that has succeeded,
 * each script keeps to one slot, which is right everywhere.
 */
import { ignore } from "../../base/task.js";
import type { Client } from "./client.js";
import { newNonce } from "./messages.js";
import type { Names } from "./names.js";

/** Behind a proxy for two servers, they all land on one in one of two thousand million trials. */
const TRIAL_KEYS = 32;
/** In milliseconds. The pause doubles, since a failure may be an outage or the way things are. */
const FIRST_PAUSE = 1000;

const LEAVE_KEY = "redis.call('set', KEYS[1], '', 'px', 10000)";
const COLLECT_KEYS = "return redis.call('del', unpack(KEYS)) + redis.call('del', unpack(ARGV))";

export class Keyspace {
  isWhole = false;
  private trying = false;
  private nextTrial = 0;
  private pause = FIRST_PAUSE;

  constructor(
    private readonly client: Client,
    private readonly names: Names,
  ) {}

  get mayBeWhole(): boolean {
    return this.isWhole || this.trying;
  }

  /** Starts a trial if one is due. Nobody waits for it. */
  explore(): void {
    if (this.mayBeWhole || this.client.isCluster || performance.now() < this.nextTrial) return;
    this.trying = true;
    void this.trial()
      .catch(ignore)
      .then(() => {
        this.trying = false;
        this.nextTrial = performance.now() + this.pause;
        this.pause *= 2;
      });
  }

  private async trial(): Promise<void> {
    const { client, names } = this;
    const keys = Array.from({ length: TRIAL_KEYS }, () => names.of("lock", `trial:${newNonce()}`));
    const undeclared = keys.slice(TRIAL_KEYS / 2).map((key) => client.keyPrefix + key);
    for (const key of keys) client.evaluate(LEAVE_KEY, [key], []).catch(ignore);
    this.isWhole =
      Number(await client.evaluate(COLLECT_KEYS, keys.slice(0, TRIAL_KEYS / 2), undeclared)) === TRIAL_KEYS;
  }
}
