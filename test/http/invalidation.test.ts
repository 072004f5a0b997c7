import { expect } from "chai";
import { counting, failureOf, FRESH, onEachStore } from "./fixture.js";

onEachStore("invalidation", (start) => {
  it("drops the responses of every user and variant after an unsafe request, and no other URL's", async () => {
    const { text } = await start(counting({ ...FRESH, vary: "accept" }));
    const readAll = async () => [
      await text({ headers: { accept: "a" } }),
      await text({ headers: { accept: "b" } }),
      await text({ headers: { authorization: "bob" } }),
      await text({}, "/other"),
    ];
    await readAll();
    await text({ method: "OPTIONS" });
    expect(await readAll()).to.eql(["1", "2", "3", "4"]);
    await text({ method: "DELETE" });
    expect(await readAll()).to.eql(["7", "8", "9", "4"]);
  });

  it("holds for each of many unsafe requests at once", async () => {
    const versions = new Map<string, number>();
    const { text } = await start(({ method, url }, response) => {
      if (method === "PUT") versions.set(url!, 2);
      response.writeHead(200, FRESH).end(String(versions.get(url!) ?? 1));
    });
    const edit = async (path: string) => [
      await text({}, path),
      await text({ method: "PUT" }, path),
      await text({}, path),
    ];
    for (const seen of await Promise.all([..."abcdefgh"].map((name) => edit(`/${name}`)))) {
      expect(seen).to.eql(["1", "2", "2"]);
    }
  });

  it("keeps them if the origin refused, and drops them if its answer was lost", async () => {
    const { get, text } = await start((request, response, count) =>
      request.method === "PUT"
        ? response.destroy()
        : counting(FRESH, request.method === "GET" ? 200 : 403)(request, response, count),
    );
    await text();
    await text({ method: "POST" });
    expect(await text()).to.equal("1");
    await failureOf(get({ method: "PUT" }));
    expect(await text()).to.equal("4");
  });

  it("drops what Location names, within the same origin", async () => {
    const other = await start(counting());
    const { text, fetch } = await start(counting({ ...FRESH, location: "/made", "content-location": other.url }));
    const readBoth = async () => [await text({}, "/made"), await (await fetch(other.url)).text()];
    await readBoth();
    await text({ method: "POST" });
    expect(await readBoth()).to.eql(["3", "1"]);
  });

  for (const change of ["an unsafe request", "reset()"]) {
    for (const moment of ["headers", "body"]) {
      it(`lets ${change} beat a response whose ${moment} had not arrived`, async () => {
        const { get, text, store, arrival } = await start((...args) => args[2] > 1 && counting()(...args));
        const early = get();
        const held = (await arrival(1)).writeHead(200, FRESH);
        if (moment === "body") {
          held.flushHeaders();
          await early;
        }
        if (change === "reset()") store.reset();
        else await text({ method: "PUT" });
        held.end("outdated");
        expect(await (await early).text()).to.equal("outdated");
        expect(store.size()).to.equal(0);
      });
    }

    it(`lets nobody join a request from before ${change}`, async () => {
      const { text, store, arrival } = await start((...args) => args[2] > 1 && counting()(...args));
      const early = text();
      const held = await arrival(1);
      if (change === "reset()") store.reset();
      else await text({ method: "PUT" });
      const current = await text();
      held.writeHead(200, FRESH).end("outdated");
      expect([await early, await text()]).to.eql(["outdated", current]);
    });
  }

  it("does not cover an error with a response that was invalidated meanwhile", async () => {
    const headers = { "cache-control": "max-age=0, stale-if-error=60" };
    const { get, text, store, arrival } = await start((...args) => args[2] === 1 && counting(headers)(...args));
    await text();
    const pending = get();
    const held = await arrival(2);
    store.reset();
    held.writeHead(503).end();
    expect((await pending).status).to.equal(503);
  });
});
