import { expect } from "chai";
import mongoose from "mongoose";
import { CacheError, diskStore, memoize } from "memostash";
import { expectApart, expectShared } from "../keys/observe.js";
import { describeOnCopyingStores } from "./every-store.js";

const { Decimal128, ObjectId } = mongoose.Types;
const HEX = "0123456789abcdef01234567";
const schema = new mongoose.Schema(
  {
    name: String,
    password: String,
    balance: Decimal128,
    role: { type: String, default: "guest" },
    address: { city: String },
    pets: [{ _id: false, name: String }],
    settings: { type: Map, of: String },
    friend: { type: ObjectId, ref: "User" },
  },
  { toObject: { transform: (_, { password, ...shown }) => shown } },
);
const User = mongoose.model("User", schema);
const Admin = mongoose.model("Admin", schema);

/** As the driver gives it, and as `.lean()` passes it on. */
const row = () => ({
  _id: new ObjectId(HEX),
  name: "Ada",
  password: "a",
  role: "author",
  balance: Decimal128.fromString("1.50"),
  address: { city: "London" },
  pets: [{ name: "Puff" }],
  settings: { theme: "dark" },
});
const EDITS = [
  (user) => (user.name = "Grace"),
  (user) => (user.password = "b"),
  (user) => (user.address.city = "Paris"),
  (user) => (user.pets[0].name = "Rex"),
  (user) => user.pets.push({ name: "Tom" }),
  (user) => user.settings.set("theme", "light"),
];

describeOnCopyingStores("mongoose", (open) => {
  const classes = [User, ObjectId, Decimal128];

  it("has a document count by what it holds at each call", async () => {
    let runs = 0;
    const f = memoize(async (_user) => ++runs, { name: "f", store: open() });
    const user = User.hydrate(row());
    expect([await f(user), await f(User.hydrate(row()))]).to.deep.equal([1, 1]);
    for (const [i, edit] of [...EDITS, () => (user.$locals.locale = "de")].entries()) {
      edit(user);
      expect([await f(user), await f(user)], String(edit)).to.deep.equal([i + 2, i + 2]);
    }
  });

  it("gives back lean rows", async () => {
    const store = open({ classes });
    await store.set("k", [row()]);
    expect(await store.get("k")).to.deep.equal([row()]);
  });

  it("gives back documents that can be edited and saved, each by itself", async () => {
    const store = open({ classes });
    await store.set("k", User.hydrate(row()));
    for (const edit of EDITS) {
      const [user, expected] = [await store.get("k"), User.hydrate(row())];
      expect(user).to.be.instanceOf(User);
      edit(user);
      edit(expected);
      expect(JSON.stringify([user, user.getChanges()]), String(edit)).to.equal(
        JSON.stringify([expected, expected.getChanges()]),
      );
    }
  });

  it("keeps what a document has yet to save, and what its query left out", async () => {
    const store = open({ classes });
    const partial = User.hydrate({ _id: HEX, name: "Ada" }, { name: 1 }).set("name", "Grace");
    await store.set("k", [partial, new User({ name: "New" })]);
    const [edited, fresh] = await store.get("k");
    expect([edited.role, edited.getChanges(), edited.isNew, fresh.isNew]).to.deep.equal([
      undefined,
      { $set: { name: "Grace" } },
      false,
      true,
    ]);
  });
});

describe("mongoose", () => {
  it("has the parts of a document count by value too", () => {
    for (const part of ["address", "pets"]) {
      const edited = User.hydrate(row());
      for (const edit of EDITS) edit(edited);
      expectShared([User.hydrate(row())[part]], [User.hydrate(row())[part]]);
      expectApart([User.hydrate(row())[part]], [edited[part]]);
    }
  });

  it("keeps apart the documents of two models", () => expectApart([User.hydrate(row())], [Admin.hydrate(row())]));

  it("has an unlisted or populated document refused, with a remedy that works", () => {
    const store = diskStore({ classes: [User, ObjectId, Decimal128] });
    const populated = User.hydrate(row()).set("friend", User.hydrate({ _id: "f".repeat(24), name: "Bob" }));
    for (const document of [Admin.hydrate(row()), populated]) {
      expect(() => store.set("k", document)).to.throw(CacheError, ".toObject()");
      store.set("k", document.toObject());
      expect(store.get("k")).to.deep.equal(document.toObject());
    }
  });
});
