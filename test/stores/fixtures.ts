import sinon from "sinon";
import { CacheError, createStore } from "memostash";

/** Fakes `Date` for each test of the suite, starting at zero. */
export function useFakeClock() {
  let clock;
  beforeEach(() => (clock = sinon.useFakeTimers({ toFake: ["Date"] })));
  afterEach(() => clock.restore());
  return { tick: (duration) => clock.tick(duration) };
}

/** Keeps each test's warnings off the terminal. `codes()` lists them. */
export function catchWarnings() {
  let stub;
  beforeEach(() => (stub = sinon.stub(process, "emitWarning")));
  afterEach(() => stub.restore());
  return { codes: () => stub.args.map(([, { code }]) => code) };
}

/** Gives a function that returns the store it is given, and destroys it after the test. */
export function destroyAfterwards() {
  const stores = [];
  afterEach(() => Promise.all(stores.splice(0).map((store) => store.destroy())));
  return (store) => stores[stores.push(store) - 1];
}

/** The code of the CacheError that `operation` throws or rejects with. */
export async function codeOf(operation) {
  try {
    await operation();
  } catch (error) {
    return error instanceof CacheError ? error.code : error;
  }
  return "no error";
}

/** A store whose medium fails in the methods named by `fail`, until `recover`. */
export function unreliableStore(options) {
  const texts = new Map();
  let failing = [];
  const method =
    (name) =>
    (...args) => {
      if (failing.includes(name)) throw new Error(`${name} is down`);
      return texts[name](...args);
    };
  const names = ["get", "set", "delete", "keys"];
  return Object.assign(createStore(Object.fromEntries(names.map((name) => [name, method(name)])), options), {
    fail: (...some) => void (failing = some.length > 0 ? some : names),
    recover: () => void (failing = []),
  });
}

/** An async store. After `holdNext(method)`, that method's next call takes effect but answers only on `release`. */
export function slowStore() {
  const texts = new Map();
  const holds = new Map();
  const method =
    (name) =>
    async (...args) => {
      const answer = texts[name](...args);
      const hold = holds.get(name);
      holds.delete(name);
      await hold?.();
      return answer;
    };
  const backend = Object.fromEntries(["get", "set", "delete", "keys"].map((name) => [name, method(name)]));
  return Object.assign(createStore(backend), {
    /** Resolves to `release` when the call has come. */
    holdNext: (name) => new Promise((reached) => holds.set(name, () => new Promise(reached))),
  });
}
