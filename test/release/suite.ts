// Declares tests for each kind of place, which both today's code and the release can open.
import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import * as main from "memostash";
import { cachedFetch } from "memostash/http";
import { keyvStore } from "memostash/keyv";
import { redisStore } from "memostash/redis";
import sinon from "sinon";
import * as release from "../fixtures/release-991a8c0/memostash.js";
import { describeWithRedis } from "../stores/redis/fixtures.js";
import { Server } from "../stores/redis/servers.js";
import { backend, directory, keyv, redis, type Place } from "./places.js";
import { start } from "./running.js";

export { release };
export const today = { ...main, cachedFetch, keyvStore, redisStore };
const FIXTURES = fileURLToPath(new URL("../fixtures/release-991a8c0", import.meta.url));

export const titles = (calls) => calls.map(({ title }) => title);
/** Values differ in how they are keyed and encoded, not in how they are invalidated, so one stands for all. */
export const fewerValues = (calls) =>
  calls.filter(({ title }) => !/(?<!^a row) as (an argument|a result)$/.test(title));

type Running = ReturnType<typeof start>;
type Tests = (place: { open(build): Running; restoreFixtures(): unknown }) => void;

let expected;

/** Makes the calls, checks every result, and gives the titles of those that missed. */
export async function missesOf(running: Running, chosen = running.calls) {
  // On an empty place, each result is the function's own.
  expected ??= (await start(release, backend()).callAll()).results;
  const { results, missed } = await running.callAll(chosen);
  for (const title of titles(chosen)) assert.deepEqual({ [title]: results[title] }, { [title]: expected[title] });
  return missed;
}

function declare(newPlace: () => Place, tests: Tests) {
  let place: Place;
  const opened: Running[] = [];
  beforeEach(() => {
    place = newPlace();
    // Today's code may warn of a function that says little of itself, or of a service that it cannot read.
    sinon.stub(process, "emitWarning");
  });
  afterEach(async () => {
    sinon.restore();
    for (const { store } of opened.splice(0)) await store.close();
    await place.remove();
  });
  tests({
    open(build) {
      opened.push(start(build, place));
      return opened.at(-1);
    },
    restoreFixtures: () => place.restore(FIXTURES),
  });
}

export function inEveryPlace(title: string, tests: Tests) {
  describe(`${title}, in a directory`, () => declare(directory, tests));
  describe(`${title}, in the backend of createStore`, () => declare(backend, tests));
  describe(`${title}, in Keyv`, () => declare(keyv, tests));
  describeWithRedis(`${title}, in Redis`, () => {
    let server: Server;
    before(async () => void (server = await Server.start()));
    after(() => server.stop());
    declare(() => redis(server), tests);
  });
}
