// A streamed completion comes from the API once, and from disk after that. Run it twice with:
// npx tsx examples/streamed-completion.ts
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { diskStore, memoizeStream } from "memostash";
import OpenAI from "openai";

// This server stands in for the API, so that the example needs no key.
let requests = 0;
const server = createServer(async (_request, response) => {
  requests++;
  response.writeHead(200, { "content-type": "text/event-stream" });
  const send = (choice: object): boolean => response.write(`data: ${JSON.stringify({ choices: [choice] })}\n\n`);
  for (const content of ["A cache ", "remembers ", "an answer."]) {
    send({ delta: { content } });
    await sleep(100);
  }
  send({ delta: {}, finish_reason: "stop" });
  response.end("data: [DONE]\n\n");
});
await once(server.listen(0, "127.0.0.1"), "listening");
const openai = new OpenAI({ baseURL: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, apiKey: "none" });

const complete = memoizeStream(
  (model: string, content: string) =>
    openai.chat.completions.create({ model, messages: [{ role: "user", content }], stream: true }),
  {
    store: diskStore({ dir: process.env.CACHE_DIR ?? ".cache/completions" }),
    name: "complete",
    maxAge: "7d",
    // An answer that ran out of tokens is not worth keeping.
    cacheIf: (chunks) => chunks.some((chunk) => chunk.choices[0]?.finish_reason === "stop"),
  },
);

for await (const chunk of complete("some-model", "What is a cache?")) {
  process.stdout.write(chunk.choices[0]?.delta.content ?? "");
}
console.log(`\nRequests to the API: ${requests}`);
server.close();
