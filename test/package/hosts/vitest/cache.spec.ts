import { Cached, cacheOf, diskStore, memoize } from "memostash";
import { storeContract } from "memostash/testing";
import { afterEach, describe, expect, test, vi } from "vitest";

afterEach(() => void vi.useRealTimers());

test("a mock can be memoized on disk, and the fake clock ages its results", async () => {
  vi.useFakeTimers();
  const load = vi.fn(async (id: number) => ({ id, at: new Date() }));
  const find = memoize(load, diskStore(), { name: "find", maxAge: "1m" });
  expect(await find(1)).toEqual(await find(1));
  vi.advanceTimersByTime(60_000);
  await find(1);
  expect(load).toHaveBeenCalledTimes(2);
});

test("a method can be cached", () => {
  class Dice {
    @Cached()
    roll(): number {
      return Math.random();
    }
  }
  const dice = new Dice();
  expect(dice.roll()).toBe(dice.roll());
  expect(cacheOf(dice, "roll").stats().hits).toBe(1);
});

describe("the disk store", () => {
  for (const { name, run } of storeContract(diskStore)) test(name, run);
});
