import { expect } from "chai";
import sinon from "sinon";
import { Schedule, type World } from "./schedule.js";

/** For a longer search, or to go over one failure: SCHEDULES=100000, or FIRST_SEED=1234 SCHEDULES=1. */
const FIRST_SEED = Number(process.env.FIRST_SEED ?? 1);
const WORLDS: [World, schedules: number, length: number, batched?: boolean][] = [
  ["memory", 600, 25],
  ["layers with a slow store", 500, 40],
  ["a slow store", 200, 40],
  ["memory", 200, 25, true],
  ["layers with a slow store", 200, 40, true],
  ["a slow store", 100, 40, true],
];

const INVALIDATIONS = ["invalidate", "clear", "set", "invalidateTags", "remove", "reset"];
const REACHED = [...INVALIDATIONS, "hit", "miss", "stale", "error", "abort", "timeout", "store failure"];

describe("calls, settlements, aborts, invalidations, store failures and clock steps in any order", () => {
  afterEach(() => sinon.restore());

  for (const [world, usual, length, batched] of WORLDS) {
    const schedules = Number(process.env.SCHEDULES ?? usual);

    it(`serve nothing invalidated, and leave no caller or record behind, on ${world}${batched ? ", in batches" : ""}`, async function () {
      this.timeout(schedules * 100 + 20_000);
      const clock = sinon.useFakeTimers({ toFake: ["Date", "setTimeout", "clearTimeout"] });
      const seen: Record<string, number> = {};
      for (let seed = FIRST_SEED; seed < FIRST_SEED + schedules; seed++) {
        clock.reset();
        const schedule = new Schedule(world, seed, clock, seen, batched);
        await schedule.play(length).catch((cause) => {
          throw new Error(`Seed ${seed}: ${cause.message}\n${schedule.log.join("\n")}`);
        });
      }
      for (const what of batched ? [...REACHED, "batch"] : REACHED)
        expect(seen[what] ?? 0, what).to.be.at.least(Math.floor(schedules / 20));
    });
  }
});
