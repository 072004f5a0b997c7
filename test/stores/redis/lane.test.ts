import { expect } from "chai";
import sinon from "sinon";
import type { Client } from "../../../src/stores/redis/client.js";
import { Lane } from "../../../src/stores/redis/lane.js";
import { Renewals } from "../../../src/stores/redis/renewals.js";

const NEVER = 1e9;

describe("commands that queue for a Redis node", () => {
  let clock: sinon.SinonFakeTimers;
  let lane: Lane;
  let inFlight: number;
  let mostInFlight: number;

  // A script is the delay of its answer.
  async function evaluate(script: string) {
    mostInFlight = Math.max(mostInFlight, ++inFlight);
    await new Promise((resolve) => setTimeout(resolve, Number(script) || NEVER));
    inFlight--;
  }

  beforeEach(() => {
    clock = sinon.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
    inFlight = mostInFlight = 0;
    lane = new Lane({ evaluate } as unknown as Client, 250, () => false);
  });
  afterEach(() => clock.restore());

  /** Asks all at once, and gives when each one failed. */
  async function failureTimes(delays: number[], weight = 1) {
    const keys = Array.from({ length: weight }, () => "");
    const times = delays.map((delay) =>
      lane.ask({ script: String(delay), keys, args: [] }).then(
        () => undefined,
        () => clock.now,
      ),
    );
    await clock.tickAsync(70_000);
    return Promise.all(times);
  }
  const steadily = (count: number, pause = 20) => Array.from({ length: count }, (_, n) => pause * n + 5);

  it("wait for as long as those ahead are being answered", async () => {
    expect(new Set(await failureTimes(steadily(90, 200)))).to.eql(new Set([undefined]));
    expect(lane.breaker.outage).to.equal(undefined);
  });

  it("fail one timeout after the answers stop", async () => {
    expect((await failureTimes([...steadily(25), NEVER])).at(-1)).to.equal(750);
    expect(lane.breaker.outage?.message).to.match(/did not answer within 250 ms/);
  });

  it("get longer when they are much work, up to nine timeouts", async () => {
    expect(await failureTimes([700, NEVER], 1000)).to.eql([undefined, 1450]);
    lane.breaker.close();
    expect(await failureTimes([NEVER], 10_000)).to.eql([70_000 + 2250]);
  });

  it("fail alone when the client has lost them and later ones are answered", async () => {
    expect(await failureTimes([NEVER, ...steadily(20, 200)])).to.eql([2250, ...Array(20).fill(undefined)]);
    expect(lane.breaker.outage).to.equal(undefined);
  });

  it("give up on a server that is a minute behind", async () => {
    expect((await failureTimes(steadily(310, 200))).at(-1)).to.equal(60_000);
  });

  it("are in flight only so many at a time", async () => {
    expect(new Set(await failureTimes(Array(200).fill(10), 1024))).to.eql(new Set([undefined]));
    expect(mostInFlight).to.equal(16);
  });

  it("are merged only into scripts so short that the server's other clients get their turn", async () => {
    const sizes: number[] = [];
    const client = { evaluate: async (_, keys) => (sizes.push(keys.length), keys.flatMap(() => [1, "done"])) };
    const merging = new Lane(client as unknown as Client, 250, () => true);
    await Promise.all(Array.from({ length: 1000 }, () => merging.ask({ script: "", keys: ["k"], args: [] })));
    expect(sizes).to.eql([256, 256, 256, 232]);
  });

  it("pass those that would begin more work", async () => {
    const order: string[] = [];
    const command = { script: "10", keys: Array(16_384).fill(""), args: [] };
    void lane.ask(command, { yields: true }).then(() => order.push("claim"));
    void lane.ask(command).then(() => order.push("write"));
    await clock.tickAsync(100);
    expect(order).to.eql(["write", "claim"]);
  });

  it("pile up only so far in a client that is offline", async () => {
    await failureTimes([NEVER]);
    const before = inFlight;
    const command = { script: String(NEVER), keys: Array(1024).fill(""), args: [] };
    await Promise.all(Array.from({ length: 200 }, () => lane.ask(command, { tidies: true })));
    expect(inFlight - before).to.equal(16);
  });
});

describe("the leases of a burst", () => {
  afterEach(() => sinon.restore());

  it("share one timer, and take turns to be renewed", async () => {
    const clock = sinon.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
    const renewals = new Renewals();
    const answers: (() => void)[] = [];
    for (let n = 0; n < 5000; n++) renewals.add({ renew: () => new Promise((resolve) => answers.push(resolve)) });
    expect(clock.countTimers()).to.equal(1);
    for (const renewed of [2000, 4000, 5000]) {
      await clock.tickAsync(10_000);
      expect(answers).to.have.length(renewed);
      for (const answer of answers) answer();
    }
    expect(clock.countTimers()).to.equal(0);
  });
});
