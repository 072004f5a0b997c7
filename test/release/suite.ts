// Declares tests for each pinned release, in each kind of place that both it and today's code can open.
import * as main from "memostash";
import * as dependencies from "memostash/dependencies";
import { cachedFetch } from "memostash/http";
import { keyvStore } from "memostash/keyv";
import { redisStore } from "memostash/redis";
import { sqliteStore } from "memostash/sqlite";
import sinon from "sinon";
import { describeWithRedis } from "../stores/redis/fixtures.js";
import { Server } from "../stores/redis/servers.js";
import { startElsewhere } from "./other-process.js";
import { PINNED, type Call, type Release } from "./pinned.js";
import { backend, directory, enterEmptyDirectory, keyv, redis, sqlite, type Place } from "./places.js";
import { callsOf, start, writeInputs, type Running } from "./running.js";

/** The build of each pinned release, by its commit, with all its entry points in one module. */
export const releases = Object.fromEntries(PINNED.map(({ commit, build }) => [commit, build]));
export const today = { ...main, ...dependencies, cachedFetch, keyvStore, redisStore, sqliteStore };

/** Values differ in how they are keyed and encoded, not in how they are invalidated, so one stands for all. */
export const fewerValues = (calls: Call[]) =>
  calls.filter(({ title }) => !/(?<!^a row) as (an argument|a result)$/.test(title));

/** What must be known of a kind of place before there is one, to choose its tests. */
interface Traits {
  sync: boolean;
  /** An invalidation also wins against a load that another process has under way. */
  stopsOtherLoads: boolean;
}

/** What a test can do with one release's program on one place, which is empty at first. */
interface Stage extends Traits {
  calls: Call[];
  restoreFixtures(): unknown;
  startToday(options?: { edited: boolean }): Promise<Running>;
  /** In another process, if that can get at the place. */
  startRelease(): Promise<Running>;
}

function declare(release: Release, traits: Traits, newPlace: () => Place, tests: (stage: Stage) => void) {
  let place: Place;
  let leaveDirectory: () => void;
  const started: Running[] = [];
  const toBeClosed = (running: Running) => (started.push(running), running);
  beforeEach(() => {
    place = newPlace();
    leaveDirectory = enterEmptyDirectory();
    writeInputs(release.program);
    // A build may warn of a function that says little of itself, or of a service that it cannot read.
    sinon.stub(process, "emitWarning");
  });
  afterEach(async () => {
    sinon.restore();
    leaveDirectory();
    for (const running of started.splice(0)) await running.close();
    await place.remove();
  });
  tests({
    ...traits,
    calls: callsOf(release, traits),
    restoreFixtures: () => place.restore(release.folder),
    async startToday(options) {
      if (options?.edited) writeInputs(release.program, options);
      return toBeClosed(await start(release, today, place, options));
    },
    startRelease: async () =>
      toBeClosed(
        place.address ? startElsewhere(release.commit, place.address) : await start(release, release.build, place),
      ),
  });
}

export function forEveryReleaseAndPlace(titleOf: (commit: string) => string, tests: (stage: Stage) => void) {
  for (const release of PINNED) {
    const title = titleOf(release.commit);
    describe(`${title}, in a directory`, () =>
      declare(release, { sync: true, stopsOtherLoads: true }, directory, tests));
    describe(`${title}, in the backend of createStore`, () =>
      declare(release, { sync: true, stopsOtherLoads: false }, backend, tests));
    describe(`${title}, in Keyv`, () => declare(release, { sync: false, stopsOtherLoads: false }, keyv, tests));
    if (release.build.sqliteStore) {
      describe(`${title}, in SQLite`, () => declare(release, { sync: true, stopsOtherLoads: true }, sqlite, tests));
    }
    describeWithRedis(`${title}, in Redis`, () => {
      let server: Server;
      before(async () => void (server = await Server.start()));
      after(() => server.stop());
      declare(release, { sync: false, stopsOtherLoads: true }, () => redis(server), tests);
    });
  }
}
