import { expect } from "chai";
import { CacheEvict, CachedStream, cacheOf, getCacheMetadata, memoryStore } from "memostash";
import { newDiskStore } from "../memoize/stores.js";
import { all, next } from "./rig.js";

export default function cases() {
  it("keeps each instance's chunks, until they are evicted", async () => {
    let runs = 0;
    class Feed {
      @CachedStream
      async *items(topic: string) {
        yield `${topic} ${++runs}`;
      }

      @CacheEvict({ method: "items" })
      post(_topic: string) {}
    }
    const [feed, other] = [new Feed(), new Feed()];
    expect([await all(feed.items("a")), await all(feed.items("a"))]).to.eql([["a 1"], ["a 1"]]);
    expect(await all(other.items("a"))).to.eql(["a 2"]);
    feed.post("a");
    expect(await all(feed.items("a"))).to.eql(["a 3"]);
    expect(cacheOf(feed, "items").inspect("a")!.value).to.eql(["a 3"]);
    expect(getCacheMetadata(Feed).map(({ name }) => name)).to.eql(["items"]);
  });

  it("shares a stream within a scope, over an async store", async () => {
    let runs = 0;
    class Inbox {
      constructor(readonly user: string) {}

      @CachedStream({ store: newDiskStore().async, scope: (inbox: Inbox) => inbox.user, maxStreamSize: "1MB" })
      async *mail() {
        yield `${this.user} ${++runs}`;
      }
    }
    const mailOf = (user: string) => all(new Inbox(user).mail());
    expect([await mailOf("ann"), await mailOf("bo"), await mailOf("ann")]).to.eql([["ann 1"], ["bo 2"], ["ann 1"]]);
  });

  it("gives nobody else the chunks of an instance whose scope has changed", async () => {
    class Inbox {
      constructor(public user: string) {}

      @CachedStream({ store: memoryStore(), scope: (inbox: Inbox) => inbox.user })
      async *mail() {
        yield this.user;
        yield this.user;
      }
    }
    const changing = new Inbox("ann");
    const [own, guest, unstarted] = [changing.mail(), new Inbox("ann").mail(), changing.mail()];
    expect([await next(own), await next(guest)]).to.eql(["ann", "ann"]);
    changing.user = "bo";
    expect([await all(guest), await all(own), await all(unstarted)]).to.eql([["ann"], ["bo"], ["bo", "bo"]]);
    expect(await all(new Inbox("ann").mail())).to.eql(["ann", "ann"]);
  });
}
