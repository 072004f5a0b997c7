// Classes as people write them, each with a method `get`. They are text, so that any compiler can be run over them.
import { expect } from "chai";
import { Cached, cacheOf, createStore, memoryStore } from "memostash";

/** The members of a class whose `get` calls `ran`, and what is then done to its instance `s`. */
type Program = [title: string, members: string, change?: string];

const PRELUDE = `
  const pause = () => Promise.resolve();
  const show = (s) => s.lang;
  const ran = (value) => (counter.runs++, JSON.stringify(value));
  class Connection {}
  class Session { constructor(id) { this.id = id; } }
  class Filter { maxCount = 1; }
  class Auth { user = { id: 1 }; get id() { return this.user.id; } isIn() { return this.user !== null; } }
  class Base { lang = "en"; prefix() { return this.lang; } }`;

// prettier-ignore
const FOLLOWED: Program[] = [
  ["a number", "userId = 1; get() { return ran(this.userId); }", "s.userId = 2"],
  ["text", "token = 'a'; get() { return ran(`http://x/${this.token}`); }", "s.token = 'b'"],
  ["a flag", "draft = false; get() { return ran(this.draft); }", "s.draft = true"],
  ["a field that was absent", "get() { return ran(this.page ?? 0); }", "s.page = 2"],
  ["a field after an await", "page = 1; async get() { await pause(); return ran(this.page); }", "s.page++"],
  ["a helper's field", "page = 1; url() { return this.path(); } path() { return this.page; } async get() { return ran(this.url()); }", "s.page = 2"],
  ["a getter's field", "page = 1; get url() { return '/' + this.page; } get() { return ran(this.url); }", "s.page = 2"],
  ["an inherited method's field", "get() { return ran(this.prefix()); }", "s.lang = 'de'"],
  ["a field that super reads", "prefix() { return super.prefix() + '/'; } get() { return ran(this.prefix()); }", "s.lang = 1"],
  ["an arrow function's field", "page = 1; url = () => this.page; get() { return ran(this.url()); }", "s.page = 2"],
  ["a bound method's field", "constructor() { super(); this.page = 1; this.url = this.url.bind(this); } url() { return this.page; } get() { return ran(this.url()); }", "s.page = 2"],
  ["a destructured field", "page = 1; get() { const { lang, page: p } = this; return ran([lang, p]); }", "s.page = 2"],
  ["a field in the rest", "page = 1; get() { const { lang, ...rest } = this; return ran(rest); }", "s.page = 2"],
  ["a field of an alias", "page = 1; get() { const self = this; return ran([0].map(function () { return self.page; })); }", "s.page = 2"],
  ["a field read where this is passed", "get() { return ran(show(this)); }", "s.lang = 3"],
  ["a field by a computed name", "page = 1; get(id) { return ran(this[id ? 'page' : 'lang']); }", "s.page = 2"],
  ["a field in brackets", "page = 1; get() { return ran(this['page']); }", "s.page = 2"],
  ["an optional chain", "filter = null; get() { return ran(this.filter?.min ?? 0); }", "s.filter = { min: 2 }"],
  ["a default parameter", "page = 1; get(id, page = this.page) { return ran(page); }", "s.page = 2"],
  ["a number in a plain object", "options = { limits: { max: 1 } }; get() { return ran(this.options.limits.max); }", "s.options.limits.max = 2"],
  ["a spread object", "query = { a: 1 }; get() { return ran({ ...this.query }); }", "s.query.b = 2"],
  ["a replaced array", "ids = [1]; get() { return ran(this.ids.map((id) => id)); }", "s.ids = [2]"],
  ["a replaced instance", "current = new Session(1); get() { return ran(Object.values(this.current)); }", "s.current = new Session(2)"],
  ["a field of an instance", "current = new Session(1); get() { return ran(this.current.id); }", "s.current.id = 2"],
  ["a replaced function", "format = (n) => n; get(id) { return ran(this.format(id)); }", "s.format = (n) => -n"],
  ["a date", "since = new Date(1); get() { return ran(this.since); }", "s.since.setTime(2)"],
  ["headers", "headers = new Headers(); get() { return ran([...this.headers]); }", "s.headers.set('cookie', 'a')"],
  ["headers that it adds to", "headers = {}; get(id) { this.headers['x-' + id] = 1; return ran(this.headers.authorization ?? ''); }", "s.headers.authorization = 'a'"],
  ["a field with a default", "get() { this.userId ??= 1; return ran(this.userId); }", "s.userId = 2"],
  ["a field that it sometimes resets", "page = 1; get(id) { if (id < 0) this.page = 0; return ran(this.page); }", "s.page = 2"],
  ["a field of an object with methods", "locale = { lang: 'en', use(lang) { this.lang = lang; }, tag() { return this.lang; } }; get() { return ran(this.locale.tag()); }", "s.locale.use('de')"],
  ["a field that it falls back on", "get(id, lang) { this.lang = lang ?? this.lang; return ran(this.lang); }", "s.lang = 4"],
  ["a field beside a counter", "state = { calls: 0, page: 1 }; get() { this.state.calls++; return ran(this.state.page); }", "s.state.page = 2"],
  ["a field that it tidies", "get() { this.lang = this.lang.toLowerCase(); return ran(this.lang); }", "s.lang = 'de'"],
  ["a field that it clamps", "page = 1; get() { this.page = Math.max(1, this.page); return ran(this.page); }", "s.page = 2"],
  ["a count in an instance that is only read", "filter = new Filter(); get() { return ran(this.filter.maxCount); }", "s.filter.maxCount = 2"],
  ["an instance whose getter starts to throw", "auth = new Auth(); get() { return ran(this.auth.isIn() && this.auth.id); }", "s.auth.user = null"],
  ["a delay that it only reads", "delay = 1; get() { return ran(this.delay); }", "s.delay = 2"],
  ["the order of a query", "sort = { a: 1, b: 1 }; get() { return ran(this.sort); }", "s.sort = { b: 1, a: 1 }"],
  ["an option that it sometimes sets", "query = { page: 1 }; get(id) { if (id < 0) this.query.page = 0; return ran(this.query); }", "s.query.page = 2"],
  ["an option beside one that it sets", "query = { size: 1 }; get(id) { this.query.page = id; return ran(this.query); }", "s.query.size = 2"],
  ["a field after a comment and a pattern", "page = 1; get() { /* this.page++ */ return ran([/['`]/.source, this.page]); }", "s.page = 2"],
];

// prettier-ignore
const UNMOVED: Program[] = [
  ["counts its calls", "n = 0; get(id) { this.n++; return ran(id); }", "s.n = 0"],
  ["gives its count", "n = 0; async get(id) { await pause(); this.n += 1; return ran(this.n); }"],
  ["counts the long way", "n = 0; get(id) { this.n = this.n + 1; return ran(id); }"],
  ["counts in an object", "seen = { n: 0 }; get(id) { this.seen.n++; return ran(this.seen); }"],
  ["counts by key", "seen = {}; get(id) { this.seen[id] = (this.seen[id] ?? 0) + 1; return ran(id); }"],
  ["counts in a helper", "n = 0; note() { ++this.n; } async get(id) { this.note(); return ran(id); }"],
  ["counts through a variable", "stats = { n: 0 }; get(id) { const { stats } = this; stats.n++; return ran(id); }"],
  ["uses an object that counts", "source = { n: 0, calls: 0, find() { this.n++; this.calls = this.n; } }; get(id) { this.source.find(); return ran(id); }"],
  ["keeps a maximum", "top = 0; get(id) { this.top = Math.max(this.top, id); return ran(id); }"],
  ["resets a timer", "get(id) { clearTimeout(this.idle); this.idle = setTimeout(() => {}); return ran(id); }"],
  ["logs", "history = []; get(id) { this.history.push(id); return ran(id); }", "s.history = []"],
  ["notes the time after an await", "seen = 0; async get(id) { await pause(); const gap = Date.now() - this.seen; this.seen = Date.now() + id; return ran(gap); }"],
  ["keeps its last argument", "async get(id) { await pause(); this.current = id; return ran(this.current); }"],
  ["keeps its result through a helper", "async fill(id) { this.data = [await id]; } async get(id) { await this.fill(id); return ran(this.data); }"],
  ["sets a flag while it works", "busy = false; async get(id) { this.busy = true; await pause(); this.busy = false; return ran(id); }"],
  ["connects on first use", "async get(id) { this.link ??= new Connection(); await pause(); return ran([id, this.link]); }"],
  ["connects in a helper", "link = null; async open() { if (!this.link) { await pause(); this.link = new Connection(); } return this.link; } async get(id) { return ran([id, await this.open()]); }"],
  ["marks itself ready", "ready = false; get(id) { if (!this.ready) this.ready = true; return ran(id); }"],
  ["has a caller that counts", "requests = 0; page = 1; get(id) { return ran(this.page); }", "s.requests++"],
  ["passes this on and has a caller that counts", "requests = 0; get(id) { return ran(show(this)); }", "s.requests++"],
  ["does not read the field", "page = 1; get(id) { return ran('about this page: ' + id); }", "s.page = 2"],
  ["reads another part of an object", "state = { page: 1, size: 1 }; get(id) { return ran(this.state.page); }", "s.state = { page: 1, size: 2 }"],
  ["reads an array that is edited", "ids = [1]; get(id) { return ran(this.ids.length); }", "s.ids.push(2)"],
  ["queues its work", "tail = pause(); lock(work) { const done = this.tail.then(work); this.tail = done.catch(pause); return done; } get(id) { return this.lock(() => ran(id)); }", "s.lock(pause)"],
  ["cancels its previous call", "current = null; async get(id) { this.current?.abort(); this.current = new AbortController(); await pause(); return ran(id); }"],
  ["minds a rate limit", "remaining = 9; async send(id) { if (this.remaining < 1) throw 0; await pause(); this.remaining = 8 - id; } async get(id) { await this.send(id); return ran(id); }", "s.remaining = 3"],
  ["fetches a token that expires", "ends = 0; async logIn() { if (this.ends < Date.now()) { await pause(); this.token = {}; this.ends = Date.now() + 1e6; } return this.token; } async get(id) { return ran([id, await this.logIn()]); }"],
  ["puts its argument into its options", "query = { page: 0 }; get(id) { this.query.page = id; return ran(this.query); }"],
  ["fills a map", "known = new Map(); get(id) { if (!this.known.has(id)) this.known.set(id, id); return ran(id); }"],
];

/** Keyed as a disk store is, and far quicker. */
export function persistentMap() {
  const map = new Map();
  return createStore({
    get: (key) => map.get(key),
    set: (key, value) => void map.set(key, value),
    delete: (key) => map.delete(key),
    keys: () => map.keys(),
  });
}

export function decorate(type, name, options) {
  const descriptor = Object.getOwnPropertyDescriptor(type.prototype, name);
  Cached(options)(type.prototype, name, descriptor);
  Object.defineProperty(type.prototype, name, descriptor);
}

/** `hidden` are the titles that no search of this compiler's output can get right. */
export function describePrograms(title: string, compile: (source: string) => string, hidden: string[] = []) {
  describe(title, () => {
    let build;
    before(() => {
      const classes = [...FOLLOWED, ...UNMOVED].map(
        ([, members, change = ""]) => `() => [class Subject extends Base { ${members} }, (s) => { ${change} }]`,
      );
      const code = compile(`exports.build = (counter) => { ${PRELUDE}; return [${classes.join(",\n")}]; };`);
      const exports = {};
      new Function("exports", code)(exports);
      build = exports.build;
    });
    const start = (index, store?) => {
      const counter = { runs: 0 };
      const [Subject, change] = build(counter)[index]();
      if (store) decorate(Subject, "get", { store, version: 1 });
      return { Subject, change, counter };
    };

    for (const [kind, make] of Object.entries({ memory: memoryStore, persistent: persistentMap })) {
      FOLLOWED.forEach(([what], index) => {
        if (hidden.includes(what)) return;
        it(`follows ${what} (${kind})`, async () => {
          const [plain, cached] = [start(index), start(index, make())];
          const answers = [];
          for (const { Subject, change } of [plain, cached]) {
            const s = new Subject();
            const before = [await s.get(1), await s.get(1)];
            change(s);
            answers.push([...before, await s.get(1), await s.get(1)]);
            if (Subject === plain.Subject) continue;
            expect(cached.counter.runs).to.equal(2);
            cacheOf(s, "get").invalidate(1);
            expect(await s.get(1)).to.equal(answers[0][2]);
            // Instances that differ in their functions or services are refused a persistent store.
            if (!/function|bound|instance|methods/.test(what)) expect(await new Subject().get(1)).to.equal(before[0]);
          }
          expect(answers[1]).to.eql(answers[0]);
          expect(answers[0][2]).not.to.equal(answers[0][0]);
        });
      });

      UNMOVED.forEach(([what], index) => {
        if (hidden.includes(what)) return;
        it(`still hits if it ${what} (${kind})`, async () => {
          const { Subject, change, counter } = start(FOLLOWED.length + index, make());
          const s = new Subject();
          await Promise.all([s.get(1), s.get(1)]);
          await s.get(2);
          change(s);
          for (const id of [1, 2]) await s.get(id);
          expect(counter.runs).to.equal(2);
        });
      });
    }
  });
}
