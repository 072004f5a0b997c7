// A miss, a hit and a 304 over a disk store. Run it with: npx tsx examples/cached-fetch.ts
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { diskStore } from "memostash";
import { cachedFetch } from "memostash/http";

const server = createServer((request, response) => {
  const unchanged = request.headers["if-none-match"] === '"v1"';
  response.writeHead(unchanged ? 304 : 200, { "cache-control": "max-age=60", etag: '"v1"' });
  response.end(JSON.stringify({ eur: 0.92 }));
  console.log(`  the server sent ${response.statusCode}`);
});
await once(server.listen(0, "127.0.0.1"), "listening");
const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/rates`;

// With `dir`, responses would outlast this process.
const fetch = cachedFetch({ store: diskStore() });

async function show(response: Response): Promise<void> {
  console.log(`${response.status} ${await response.text()} (${response.headers.get("cache-status")})`);
}

console.log("A miss:");
await show(await fetch(url));

console.log("A hit:");
await show(await fetch(url));

console.log("Checked with the server, as it would be after 60 seconds:");
await show(await fetch(url, { cache: "no-cache" }));

server.close();
