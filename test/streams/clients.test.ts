import { once } from "node:events";
import type { ServerResponse } from "node:http";
import { json } from "node:stream/consumers";
import { expect } from "chai";
import { buildSchema, getOperationAST, graphql, parse } from "graphql";
import { GraphQLClient } from "graphql-request";
import { memoizeStream, memoryStore, type AnyStore } from "memostash";
import { cachedFetch } from "memostash/http";
import OpenAI from "openai";
import { failureOf } from "../http/fixture.js";
import { serve, type Handler } from "../http/origin.js";
import { newDiskStore } from "../memoize/stores.js";
import { connect } from "../stores/redis/clients.js";
import { describeWithRedis, newPrefix, storeOn } from "../stores/redis/fixtures.js";
import { Server } from "../stores/redis/servers.js";
import { all, counted, next } from "./rig.js";

const event = (content: string) => `data: ${JSON.stringify({ choices: [{ delta: { content } }] })}\n\n`;
const ask = (content: string) => ({ model: "model", messages: [{ role: "user" as const, content }] });
const textOf = async (stream) =>
  (await all<OpenAI.ChatCompletionChunk>(stream)).map(({ choices }) => choices[0]!.delta.content).join("");

function withRealClients(makeStore: () => AnyStore) {
  let origin: Awaited<ReturnType<typeof serve>>;
  let store: AnyStore;
  const start = async (handler: Handler) => void (origin = await serve(handler));
  beforeEach(() => void (store = makeStore()));
  afterEach(() => Promise.all([origin.close(), store.close()]));

  describe("the OpenAI client", () => {
    /** The stream that stops after its first chunk, for the test to go on with. */
    let held: ServerResponse;
    const client = (options = {}) =>
      new OpenAI({ baseURL: origin.url, apiKey: "sk-first-key", maxRetries: 0, ...options });
    const completer = () => {
      const openai = client();
      const complete = (prompt: string, options?: { signal: AbortSignal }) =>
        openai.chat.completions.create({ ...ask(prompt), stream: true }, options);
      return memoizeStream(complete, { store, name: "complete" });
    };

    beforeEach(() =>
      start(async (request, response, count) => {
        const { messages, stream } = (await json(request)) as ReturnType<typeof ask> & { stream?: boolean };
        const { content } = messages[0]!;
        if (!stream) {
          const choices = [{ message: { content: `${content} ${count}` } }];
          return response.writeHead(200, { "content-type": "application/json" }).end(JSON.stringify({ choices }));
        }
        response.writeHead(200, { "content-type": "text/event-stream" }).write(event(content));
        if (content === "hold" && count === 1) held = response;
        else response.end(`${event(` ${count}`)}data: [DONE]\n\n`);
      }),
    );

    it("has a completion cached by cachedFetch, for each prompt and key", async () => {
      const fetch = cachedFetch({ store, maxAge: "1h", isQuery: ({ url }) => url.endsWith("/chat/completions") });
      const complete = async (prompt: string, options = {}) =>
        (await client({ fetch, ...options }).chat.completions.create(ask(prompt))).choices[0]!.message.content;
      expect([await complete("a"), await complete("b"), await complete("a")]).to.eql(["a 1", "b 2", "a 1"]);
      expect(await complete("a", { apiKey: "sk-second-key" })).to.equal("a 3");
      const streamed = async () =>
        textOf(await client({ fetch }).chat.completions.create({ ...ask("a"), stream: true }));
      expect([await streamed(), await streamed(), await complete("a")]).to.eql(["a 4", "a 5", "a 1"]);
    });

    it("has a streamed completion read live, shared and replayed", async () => {
      const complete = completer();
      const first = complete("hold");
      expect(await next(first)).to.eql({ choices: [{ delta: { content: "hold" } }] });
      const second = complete("hold");
      await next(second);
      held.end(`${event(" on")}data: [DONE]\n\n`);
      expect([await textOf(first), await textOf(second)]).to.eql([" on", " on"]);
      expect([await textOf(completer()("hold")), await textOf(complete("other"))]).to.eql(["hold on", "other 2"]);
    });

    const endings = {
      "its reader leaves": (stream) => stream.return(),
      "its reader aborts": (stream, controller) => (controller.abort(), failureOf(stream.next())),
      "the connection breaks": (stream) => (held.destroy(), failureOf(stream.next())),
      "the API sends an error": (stream) => (
        held.end('data: {"error":{"message":"overloaded"}}\n\n'),
        failureOf(stream.next())
      ),
    };
    for (const [ending, end] of Object.entries(endings)) {
      it(`has its request closed and nothing stored when ${ending}`, async () => {
        const complete = completer();
        const controller = new AbortController();
        const stream = complete("hold", { signal: controller.signal });
        await next(stream);
        await Promise.all([once(held, "close"), end(stream, controller)]);
        expect(await textOf(complete("hold"))).to.equal("hold 2");
      });
    }

    it("has nothing stored when a signal that we cannot see ends its stream in silence", async () => {
      const controller = new AbortController();
      const create = () =>
        client().chat.completions.create({ ...ask("hold"), stream: true }, { signal: controller.signal });
      const complete = memoizeStream(create, { store, name: "hidden signal" });
      const stream = complete();
      await next(stream);
      controller.abort();
      expect([(await failureOf(stream.next())).name, await complete.cache.has()]).to.eql(["AbortError", false]);
    });
  });

  it("caches the queries of a GraphQL client until it sends a mutation", async () => {
    const schema = buildSchema(
      "type Query { name(id: Int!): String } type Mutation { rename(id: Int!, to: String!): String }",
    );
    const names = ["Ann", "Bo"];
    const rootValue = { name: ({ id }) => names[id], rename: ({ id, to }) => (names[id] = to) };
    await start(async (request, response) => {
      const { query: source, variables: variableValues } = (await json(request)) as never;
      const result = await graphql({ schema, source, rootValue, variableValues });
      response.writeHead(200, { "content-type": "application/json" }).end(JSON.stringify(result));
    });
    const isQuery = async (request: Request) =>
      getOperationAST(parse(((await request.json()) as { query: string }).query))?.operation === "query";
    const client = new GraphQLClient(origin.url, { fetch: cachedFetch({ store, maxAge: "1m", isQuery }) });
    const name = async (id: number) =>
      (await client.request<{ name: string }>("query ($id: Int!) { name(id: $id) }", { id })).name;
    expect([await name(0), await name(1), await name(0), origin.requests.length]).to.eql(["Ann", "Bo", "Ann", 2]);
    for (let round = 0; round < 2; round++) await client.request('mutation { rename(id: 0, to: "Cy") }');
    expect([await name(0), await name(0), origin.requests.length]).to.eql(["Cy", "Cy", 5]);
  });
}

describe("real clients in memory", () => withRealClients(memoryStore));
describe("real clients on disk", () => withRealClients(newDiskStore));

describeWithRedis("on Redis", () => {
  let server: Server;
  let connection: Awaited<ReturnType<typeof connect>>;
  before(async () => {
    server = await Server.start();
    connection = await connect("ioredis", [server.port]);
  });
  after(() => (connection.close(), server.stop()));

  describe("real clients", () => withRealClients(() => storeOn(connection, newPrefix())));

  it("a second node waits for the first one's stream, and replays it", async () => {
    const prefix = newPrefix();
    const stores = [storeOn(connection, prefix), storeOn(connection, prefix)];
    const { source, counts } = counted(() => [1, 2]);
    const [one, other] = stores.map((store) => memoizeStream(source, { store, name: "shared" })());
    await next(one!);
    const waiting = all(other!);
    expect([await all(one!), await waiting, counts.runs]).to.eql([[2], [1, 2], 1]);
    await Promise.all(stores.map((store) => store.close()));
  });
});
