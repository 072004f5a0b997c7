// `npm start`. Run it twice: the second run answers from disk. Delete ./.cache to start afresh.
import { readFileSync } from "node:fs";
import { promisify } from "node:util";
import { brotliCompress } from "node:zlib";
import { Cached, diskStore, layeredStore, memoize, memoryStore, type StoreEvent } from "memostash";

let outcome = "";
const onEvent = ({ type, source }: StoreEvent) => {
  if (type === "hit") outcome = `hit (${source})`;
};
const store = layeredStore([memoryStore({ maxN: 1000, onEvent }), diskStore({ dir: ".cache", onEvent })]);

const countPrimes = memoize(function countPrimes(below: number) {
  const composite = new Uint8Array(below);
  let count = 0;
  for (let n = 2; n < below; n++) {
    if (composite[n]) continue;
    count++;
    for (let multiple = n * n; multiple < below; multiple += n) composite[multiple] = 1;
  }
  return count;
}, store);

class Bundler {
  @Cached({ store, maxAge: "1d" })
  async compressedSize(content: Buffer) {
    return (await promisify(brotliCompress)(content)).length;
  }
}

async function show(label: string, call: () => unknown) {
  outcome = "miss";
  const start = performance.now();
  const result = await call();
  const time = (performance.now() - start).toFixed(2);
  console.log(`${outcome.padEnd(12)} ${time.padStart(8)} ms  ${label} = ${result}`);
}

const bundler = new Bundler();
const text = readFileSync(new URL("../docs/guarantees.md", import.meta.url));
for (let round = 0; round < 2; round++) {
  await show("countPrimes(20_000_000)", () => countPrimes(20_000_000));
  await show("bundler.compressedSize(guarantees.md)", () => bundler.compressedSize(text));
}
