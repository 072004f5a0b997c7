import { expect } from "chai";
import sinon from "sinon";
import type { Client } from "../../../src/stores/redis/client.js";
import { Link } from "../../../src/stores/redis/link.js";

describe("the deadline of a Redis command in a queue", () => {
  let clock: sinon.SinonFakeTimers;
  beforeEach(() => (clock = sinon.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] })));
  afterEach(() => clock.restore());

  /** Sends commands at once, each answered after its delay, and gives when each one failed. */
  async function failureTimes(delays: number[]) {
    const link = new Link({ evaluate: () => new Promise(() => {}) } as unknown as Client, 250);
    const times = delays.map((delay) =>
      link
        .ask("key", () => new Promise((resolve) => setTimeout(resolve, delay)))
        .then(
          () => undefined,
          () => clock.now,
        ),
    );
    await clock.tickAsync(5000);
    link.closeBreaker();
    return Promise.all(times);
  }
  const steadily = (count: number) => Array.from({ length: count }, (_, n) => 20 * n + 5);
  const NEVER = 1e6;

  it("waits while those ahead are being answered", async () => {
    expect(new Set(await failureTimes(steadily(100)))).to.eql(new Set([undefined]));
  });

  it("passes soon after they stop", async () => {
    expect((await failureTimes([...steadily(25), NEVER])).at(-1)).to.equal(550);
  });

  it("is not put off by answers to later commands, as from another server of a Cluster", async () => {
    expect((await failureTimes([NEVER, ...steadily(100)]))[0]).to.equal(250);
  });

  it("is put off only so far", async () => {
    expect((await failureTimes(steadily(200))).at(-1)).to.equal(2200);
  });
});
