// Rows as real ORMs read them from real databases.
import { expect } from "chai";
import Decimal from "decimal.js";
import { customType, integer, sqliteTable } from "drizzle-orm/sqlite-core";
import { drizzle } from "drizzle-orm/sqlite-proxy";
import Database from "libsql";
import { DataTypes, Sequelize } from "sequelize";
import { memoize } from "memostash";
import { postgresBin, startPostgres } from "../stores/keyv/postgres.js";
import { describeOnCopyingStores } from "./every-store.js";

/** What a hit gives, or else the error that kept the result out of the store. */
async function secondCall(load, store) {
  let failure;
  const onEvent = (event) => event.type === "error" && (failure = event.error);
  const f = memoize(async () => load(), { name: "f", store, onEvent });
  await f();
  const result = await f();
  expect((await f.cache.stats()).hits).to.equal(failure ? 0 : 1);
  return failure ?? result;
}

describeOnCopyingStores("Drizzle's rows", (open) => {
  it("come back whole, with their decimals and dates", async () => {
    const database = new Database(":memory:");
    database.exec(
      "create table orders (id integer, total text, placed integer); insert into orders values (1, '0.1', 9)",
    );
    const decimal = customType({ dataType: () => "text", fromDriver: (text) => new Decimal(text) });
    const orders = sqliteTable("orders", { id: integer(), total: decimal(), placed: integer({ mode: "timestamp" }) });
    const db = drizzle(async (sql, values) => ({ rows: database.prepare(sql).raw().all(values) }));
    const [row] = await secondCall(() => db.select().from(orders), open({ classes: [Decimal] }));
    expect([row.id, row.total.plus(0.2).toString(), row.placed]).to.deep.equal([1, "0.3", new Date(9000)]);
    database.close();
  });
});

(postgresBin ? describe : describe.skip)("Sequelize on PostgreSQL", () => {
  let server, sequelize, User, Post;
  before(async () => {
    server = await startPostgres();
    sequelize = new Sequelize(server.uri, { logging: false });
    User = sequelize.define("User", { name: DataTypes.STRING, balance: DataTypes.DECIMAL, avatar: DataTypes.BLOB });
    Post = sequelize.define("Post", { title: DataTypes.STRING });
    User.hasMany(Post);
    await sequelize.sync();
    await User.create(
      { name: "Ada", balance: "1.50", avatar: Buffer.of(1), Posts: [{ title: "Notes" }] },
      { include: Post },
    );
  });
  after(async () => {
    await sequelize.close();
    await server.stop();
  });

  describeOnCopyingStores("rows", (open, persistent) => {
    it("come back as instances that can be saved", async () => {
      const [user] = await secondCall(() => User.findAll(), open({ classes: [User] }));
      expect(user).to.be.instanceOf(User);
      expect(user.toJSON()).to.deep.equal((await User.findOne()).toJSON());
      await user.update({ name: `${user.name}!` });
      expect((await User.findOne()).name).to.equal(user.name);
    });

    it("count by their fields as arguments", async () => {
      const nameOf = memoize(async (user) => user.name, { name: "f", store: open() });
      const user = await User.findOne();
      await nameOf(user);
      await nameOf(await User.findOne());
      expect([(await nameOf.cache.stats()).hits, await nameOf(user.set("name", "Grace"))]).to.deep.equal([1, "Grace"]);
    });

    it("with associations come back, or are refused with a remedy that works", async () => {
      const load = () => User.findOne({ include: Post });
      const store = open({ classes: [User, Post] });
      let user = await secondCall(load, store);
      if (persistent) {
        expect(user.message).to.match(/\.get\(\{ plain: true \}\)$/);
        user = await secondCall(async () => (await load()).get({ plain: true }), open());
      }
      expect(user.Posts[0].title).to.equal("Notes");
    });
  });
});
