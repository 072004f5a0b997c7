// Small classes are generated, and each cached instance is held against a twin that is not cached.
import { expect } from "chai";
import fc from "fast-check";
import { memoryStore } from "memostash";
import { decorate, persistentMap } from "./field-programs.js";

const FIELDS = ["a", "b", "options.size", "options.label"];
const field = fc.constantFrom(...FIELDS);

const read = fc.tuple(field, fc.nat(6)).map(([path, form]) => {
  const [root, inner] = path.split(".");
  const rest = inner ? `.${inner}` : "";
  return [
    `out.push(this.${path});`,
    `out.push(\`\${this.${path}}\`);`,
    `{ const { ${root} } = this; out.push(${root}${rest}); }`,
    `{ const self = this; out.push(self?.${path}); }`,
    `out.push(this["${root}"]${rest});`,
    `out.push(JSON.stringify(this.${root}));`,
    `if (id) out.push([0].map(() => this.${path}));`,
  ][form];
});
const bookkeeping = fc.constantFrom(
  "this.n++;",
  "this.trail.push(id);",
  "this.seen = Date.now();",
  "this.link ??= new Map();",
);
const body = (...more: string[]) =>
  fc
    .array(fc.oneof(read, bookkeeping, fc.constantFrom("await meanwhile();", ...more)), { maxLength: 4 })
    .map((lines) => lines.join(" "));

const program = fc
  .tuple(
    body(),
    body("await super.helper(id, out);"),
    body("await this.helper(id, out);", "out.push(this.shown);"),
    field,
  )
  .map(
    ([inherited, helper, method, shown]) => `
      class Base { a = 0; n = 0; trail = []; get shown() { return this.${shown}; } async helper(id, out) { ${inherited} } }
      return class Subject extends Base {
        b = "0"; idle = 0; options = { size: 0, label: "0" };
        async helper(id, out) { ${helper} }
        async get(id) { const out = [id]; ran(); ${method} return JSON.stringify(out); }
      };`,
  );

const change = fc.tuple(fc.constantFrom(...FIELDS, "idle"), fc.constantFrom(0, 1, "0", "1", null));
const step = fc.record({
  who: fc.nat(1),
  before: fc.option(change, { freq: 2 }),
  during: fc.option(change, { freq: 2 }),
  id: fc.nat(1),
});

function apply(subject, [path, value]) {
  const [root, inner] = path.split(".");
  if (inner) subject[root][inner] = value;
  else subject[root] = value;
}

describe("A cached method of a generated class", () => {
  for (const [kind, make] of Object.entries({ memory: memoryStore, "a persistent store": persistentMap })) {
    it(`answers as the uncached one would, and hits while nothing changes, in ${kind}`, async () => {
      const property = fc.asyncProperty(
        program,
        fc.array(step, { minLength: 4, maxLength: 10 }),
        async (source, steps) => {
          let runs = 0;
          let interruption;
          const meanwhile = () => void interruption?.();
          const [Cached, Plain] = [() => runs++, () => {}].map((ran) =>
            new Function("ran", "meanwhile", source)(ran, meanwhile),
          );
          decorate(Cached, "get", { store: make() });
          const pairs = [0, 1].map(() => [new Cached(), new Plain()]);
          for (const { who, before, during, id } of steps) {
            const [cached, plain] = pairs[who];
            if (before) for (const subject of pairs[who]) apply(subject, before);
            let wasInterrupted = false;
            interruption = during && (() => ((wasInterrupted = true), apply(cached, during)));
            const answer = await cached.get(id);
            // A hit is over before anything can change.
            interruption = wasInterrupted ? () => apply(plain, during) : undefined;
            expect(answer).to.equal(await plain.get(id));
            interruption = undefined;
            if (wasInterrupted) continue;
            const runsBefore = runs;
            expect([await cached.get(id), runs]).to.eql([answer, runsBefore]);
          }
        },
      );
      await fc.assert(property, { seed: 12, numRuns: Number(process.env.MEMOSTASH_PROPERTY_RUNS ?? 60) });
    });
  }
});
