import "reflect-metadata";
import { expect } from "chai";
import { LRUCache } from "lru-cache";
import { Cached, cacheOf, getCacheMetadata, isMemoized, memoize, memoryStore, type AnyStore } from "memostash";
import sinon from "sinon";
import { expectRefusal, newDiskStore, storeKinds } from "../memoize/stores.js";
import type { Compiler } from "./compilers.js";

type Method = (...args: unknown[]) => unknown;

/** Someone else's method decorator, under either standard. */
const foreign = (change: (method: Method) => Method) =>
  ((method: Method, _: unknown, descriptor?: PropertyDescriptor) =>
    descriptor ? { ...descriptor, value: change(descriptor.value) } : change(method)) as (...site: unknown[]) => void;

const Untyped = Cached as (...args: unknown[]) => (...site: unknown[]) => void;

export default function (compiler: Compiler) {
  let runs = 0;
  beforeEach(() => (runs = 0));
  afterEach(() => sinon.restore());

  it("is written bare, called, or with options", () => {
    const clock = sinon.useFakeTimers({ toFake: ["Date"] });
    class Counter {
      @Cached bare() {
        return ++runs;
      }
      @Cached() called() {
        return ++runs;
      }
      @Cached({ maxAge: "1s" }) brief() {
        return ++runs;
      }
    }
    const counter = new Counter();
    const all = () => [counter.bare(), counter.called(), counter.brief()];
    expect([all(), all()]).to.eql([
      [1, 2, 3],
      [1, 2, 3],
    ]);
    clock.tick(1001);
    expect(all()).to.eql([1, 2, 4]);
    expect([counter.bare, all].map(isMemoized)).to.eql([true, false]);
  });

  for (const { kind, make } of storeKinds) {
    it(`keeps methods, getters and their static namesakes apart over ${kind}`, async () => {
      const store = make();
      const symbol = Symbol("symbol");
      class Report {
        title = "a";
        @Cached({ store }) async page(n: number) {
          return `${n}.${++runs}`;
        }
        @Cached({ store }) static async page(n: number) {
          return `${n}.${++runs}`;
        }
        @Cached({ store }) get total() {
          return Promise.resolve(++runs);
        }
        @Cached({ store }) static get total() {
          return Promise.resolve(++runs);
        }
        @Cached({ store }) async [symbol]() {
          return ++runs;
        }
      }
      const report = new Report();
      const all = async () => [
        await report.page(1),
        await Report.page(1),
        await report.total,
        await Report.total,
        await report[symbol](),
      ];
      expect(await all()).to.eql(["1.1", "1.2", 3, 4, 5]);
      expect(await all()).to.eql(["1.1", "1.2", 3, 4, 5]);
      await cacheOf(report, "page").async.invalidate(1);
      await cacheOf(Report, "total").async.clear();
      await cacheOf(report, symbol).async.set([], 0);
      expect(await all()).to.eql(["1.6", "1.2", 3, 7, 0]);
    });

    it(`lets a cached override call its cached super, and invalidates both, over ${kind}`, async () => {
      const store = make();
      class Base {
        @Cached({ store }) async find(id: number) {
          return `${id}.${++runs}`;
        }
      }
      class Derived extends Base {
        @Cached({ store }) override async find(id: number) {
          return `(${await super.find(id)})`;
        }
      }
      const derived = new Derived();
      const controls = cacheOf(derived, "find").async;
      expect([await derived.find(1), await Base.prototype.find.call(derived, 1)]).to.eql(["(1.1)", "1.1"]);
      expect([await controls.invalidate(1), await derived.find(1)]).to.eql([true, "(1.2)"]);
      expect([await controls.refresh(1), await derived.find(1)]).to.eql(["(1.3)", "(1.3)"]);
      await controls.clear();
      expect(await derived.find(1)).to.equal("(1.4)");
    });
  }

  it("leaves the setter of a cached getter working", () => {
    class Circle {
      radius = 1;
      @Cached get diameter() {
        return this.radius * 2;
      }
      set diameter(value) {
        this.radius = value / 2;
        cacheOf(this, "diameter").invalidate();
      }
    }
    const circle = new Circle();
    expect(circle.diameter).to.equal(2);
    circle.diameter = 6;
    expect(circle.diameter).to.equal(6);
  });

  it("works on a frozen instance and adds nothing to it", () => {
    class Point {
      x = 1;
      @Cached length() {
        return ++runs;
      }
    }
    const point = Object.freeze(new Point());
    expect([point.length(), point.length(), Reflect.ownKeys(point)]).to.eql([1, 1, ["x"]]);
  });

  it("takes its store from each instance, at each call", async () => {
    class Service {
      constructor(public store: AnyStore) {}
      @Cached({ store: (self) => self.store }) async find() {
        return ++runs;
      }
    }
    const [first, second] = [memoryStore(), newDiskStore().async];
    const service = new Service(first);
    const answers = [];
    for (service.store of [first, second, first, second]) answers.push(await service.find());
    expect(answers).to.eql([1, 2, 1, 2]);
    expect([first.size(), await second.size()]).to.eql([1, 1]);
  });

  it("takes a Map or an lru-cache as its store", () => {
    const map = new Map();
    class Service {
      recent = new LRUCache({ max: 1 });
      @Cached({ store: map }) inMap() {
        return ++runs;
      }
      @Cached({ store: (self) => self.recent }) inLru(_id: number) {
        return ++runs;
      }
    }
    const [a, b] = [new Service(), new Service()];
    expect([a.inMap(), b.inMap(), a.inMap(), map.size]).to.eql([1, 2, 1, 2]);
    expect([1, 1, 2, 1].map((id) => a.inLru(id))).to.eql([3, 3, 4, 5]);
    cacheOf(a, "inMap").clear();
    expect([a.inMap(), b.inMap()]).to.eql([6, 2]);
  });

  describe("among other decorators", () => {
    it("keeps the method's name, length, metadata and properties, above or below them", () => {
      const Route = (path: string) =>
        foreign((method) => {
          Reflect.defineMetadata("path", path, method);
          return Object.assign(method, { guard: path });
        });
      class Controller {
        @Route("/above") @Cached above(_id: number) {}
        @Cached @Route("/below") below(_id: number) {}
      }
      for (const name of ["above", "below"] as const) {
        const method = Controller.prototype[name];
        expect(method).to.include({ name, length: 1, guard: `/${name}` });
        expect(Reflect.getOwnMetadata("path", method)).to.equal(`/${name}`);
      }
    });

    it("can be wrapped by them and wrap them, and is still found by cacheOf", () => {
      const store = newDiskStore();
      const Exclaim = foreign(
        (method) =>
          function (this: unknown, ...args) {
            return `${method.apply(this, args)}!`;
          },
      );
      class Greeter {
        @Exclaim @Cached({ store }) above() {
          return `${++runs}`;
        }
        @Cached({ store }) @Exclaim below() {
          return `${++runs}`;
        }
        @Cached({ store }) @Exclaim alsoBelow() {
          return `${++runs}`;
        }
      }
      const greeter = new Greeter();
      expect([greeter.above(), greeter.below(), greeter.alsoBelow(), greeter.above()]).to.eql(["1!", "2!", "3!", "1!"]);
      expect([cacheOf(greeter, "above").inspect()!.value, cacheOf(greeter, "below").inspect()!.value]).to.eql([
        "1",
        "2!",
      ]);
    });

    it("invalidates through two of its kind", () => {
      const outer = memoryStore();
      class Service {
        @Cached({ store: outer }) @Cached find() {
          return ++runs;
        }
      }
      const service = new Service();
      service.find();
      cacheOf(service, "find").invalidate();
      expect(service.find()).to.equal(2);
      expect(cacheOf(service, "find").store).to.equal(outer);
    });
  });

  describe("cacheOf", () => {
    class Base {
      @Cached find(id: number) {
        return `${id}.${++runs}`;
      }
      plain() {}
    }

    it("is harmless before the first call, and reaches one instance's results only", () => {
      const [a, b] = [new Base(), new Base()];
      expect(cacheOf(a, "find").invalidate(1)).to.equal(false);
      expect([a.find(1), b.find(1)]).to.eql(["1.1", "1.2"]);
      cacheOf(a, "find").clear();
      expect([a.find(1), b.find(1)]).to.eql(["1.3", "1.2"]);
    });

    it("finds an inherited method, and one that was memoized by hand", () => {
      class Derived extends Base {
        byHand = memoize(() => ++runs);
      }
      const derived = new Derived();
      cacheOf(derived, "find").set([1], "given");
      cacheOf(derived, "byHand").set([], 7);
      expect([derived.find(1), derived.byHand()]).to.eql(["given", 7]);
    });

    it("names the cached methods when asked for another", async () => {
      await expectRefusal(() => cacheOf(new Base(), "plain"), "NOT_CACHED", "name one of: find");
      await expectRefusal(() => cacheOf(undefined as unknown as Base, "find"), "INVALID_ARGUMENT", "got undefined");
    });

    it("points to its async controls over an AsyncStore", () => {
      class Service {
        @Cached({ store: newDiskStore().async }) async find() {}
      }
      expect(() => cacheOf(new Service(), "find").invalidate()).to.throw('cacheOf(instance, "method").async');
    });
  });

  it("records each member's options, inherited ones included, without touching the superclass", () => {
    class Base {
      @Cached({ maxAge: "1m" }) find() {}
      @Cached static get version() {
        return 1;
      }
    }
    class Derived extends Base {
      @Cached({ maxAge: "2m" }) override find() {}
    }
    const find = (maxAge: string) => ({ name: "find", kind: "method", static: false, options: { maxAge } });
    const version = { name: "version", kind: "getter", static: true, options: {} };
    expect(getCacheMetadata(Base)).to.have.deep.members([find("1m"), version]);
    expect(getCacheMetadata(Derived)).to.have.deep.members([find("2m"), version]);
    expect(getCacheMetadata(class {})).to.eql([]);
  });

  describe("used wrongly", () => {
    it("refuses a field, a setter and a class", async () => {
      const misplaced = [
        () => {
          class Wrong {
            @Untyped() field = () => 1;
          }
          return Wrong;
        },
        () => {
          class Wrong {
            @Untyped() set value(_: number) {}
          }
          return Wrong;
        },
        () => {
          @Untyped()
          class Wrong {}
          return Wrong;
        },
      ];
      for (const define of misplaced) await expectRefusal(define, "INVALID_ARGUMENT", "goes on a method or a getter");
    });

    it("refuses bad options when the class is defined", async () => {
      const defineWith = (options: unknown) => () => {
        class Wrong {
          @Untyped(options) find() {}
        }
        return Wrong;
      };
      await expectRefusal(defineWith({ ttl: 1 }), "INVALID_OPTION", "use maxAge");
      await expectRefusal(defineWith({ store: "disk" }), "INVALID_OPTION", "must be a store");
      await expectRefusal(defineWith(memoryStore()), "INVALID_OPTION", "@Cached({ store })");
      await expectRefusal(defineWith(new Map()), "INVALID_OPTION", "@Cached({ store })");
    });

    it("refuses a store that was never injected", async () => {
      class Service {
        store!: AnyStore;
        @Cached({ store: (self) => self.store }) async find() {}
      }
      const call = new Service().find();
      await expectRefusal(() => call, "INVALID_OPTION", "The result of store must be a store");
    });

    it(`refuses a sync method over an AsyncStore ${compiler.legacy ? "when it is defined" : "when it is called"}`, async () => {
      const define = () => {
        class Service {
          @Untyped({ store: newDiskStore().async }) find(): number {
            return 1;
          }
        }
        return new Service();
      };
      await expectRefusal(
        compiler.legacy ? define : () => define().find(),
        "ASYNC_STORE",
        "Service.find does not return a promise",
      );
    });
  });
}
