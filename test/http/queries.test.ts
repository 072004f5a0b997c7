import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { expect } from "chai";
import ky from "ky";
import { memoryStore } from "memostash";
import { failureOf, FRESH, reportOf, starter } from "./fixture.js";

const bytesOf = (text: string) => new TextEncoder().encode(text);
const formOf = (value: string | Blob) => {
  const form = new FormData();
  form.append("q", value);
  return form;
};
const webStreamOf = (text: string) => Readable.toWeb(Readable.from([...text].map(bytesOf)));

const BODIES: Record<string, (text: string) => unknown> = {
  text: (text) => text,
  bytes: (text) => bytesOf(`..${text}..`).subarray(2, -2),
  "an ArrayBuffer": (text) => bytesOf(text).buffer,
  "a Blob": (text) => new Blob([text]),
  URLSearchParams: (text) => new URLSearchParams({ q: text }),
  "a form": formOf,
  "a form with a file": (text) => formOf(new File([text], "name")),
  "a web stream": webStreamOf,
  "a Node.js stream": (text) => Readable.from([...text].map(bytesOf)),
};

describe("cachedFetch: queries", () => {
  const start = starter();
  const post = (body: unknown, init = {}) => ({ method: "POST", body, duplex: "half", ...init }) as RequestInit;

  /** The origin answers with the number of the request, and then all that it got. */
  const startEcho = (options = {}, headers = FRESH) =>
    start(
      async (request, response, count) => {
        const body = await buffer(request).catch(() => "");
        const [, status, location] = /^\/(30\d)(.*)/.exec(request.url!) ?? [];
        if (status) response.writeHead(Number(status), { location }).end();
        else response.writeHead(200, headers).end(`${count} ${request.method} ${body}`);
      },
      { isQuery: () => true, ...options },
    );

  for (const [kind, make] of Object.entries(BODIES)) {
    for (const inRequest of [false, true]) {
      const sender = (fetch, url) => async (text: string) =>
        (await (inRequest ? fetch(new Request(url, post(make(text)))) : fetch(url, post(make(text))))).text();
      const title = inRequest ? `${kind} in a Request` : kind;

      it(`keys on a body given as ${title}, which isQuery may read`, async () => {
        const { fetch, url } = await startEcho({ isQuery: async (request) => (await request.text()).includes("get") });
        const send = sender(fetch, url);
        const [one, two] = [await send("getOne"), await send("getTwo")];
        expect(one).to.match(/^1 POST .*getOne/s);
        expect(two).to.match(/^2 POST .*getTwo/s);
        expect([await send("getOne"), await send("getTwo")]).to.eql([one, two]);
        expect(await send("setOne")).to.match(/^3 POST .*setOne/s);
        expect(await send("getOne")).to.match(/^4 /);
      });

      it(`sends ${title} whole and uncached past maxBodySize, and invalidates nothing`, async () => {
        const { fetch, url, text } = await start(
          async (request, response, count) =>
            response.writeHead(200, FRESH).end(`${count} ${/x+y/.exec(String(await buffer(request)))?.[0].length}`),
          { isQuery: () => true, maxBodySize: 50 },
        );
        const stored = await text();
        const send = sender(fetch, `${url}/`);
        const long = `${"x".repeat(99)}y`;
        expect([await send(long), await send(long), await text()]).to.eql(["2 100", "3 100", stored]);
      });
    }
  }

  it("sends a form that the origin can parse", async () => {
    const { text } = await start(
      async (request, response) => {
        const headers = { "content-type": request.headers["content-type"]! };
        response.end((await new Response(await buffer(request), { headers }).formData()).get("q"));
      },
      { isQuery: () => true },
    );
    expect(await text(post(formOf("é")))).to.equal("é");
  });

  it("tells apart bodies that differ only in bytes that are no text, in a file's name, or in their type", async () => {
    const { get } = await startEcho();
    const inits = [
      ...[0x80, 0x81, 0xfe, 0xff]
        .flatMap((byte) => [new Uint8Array([byte]), formOf(new Blob([new Uint8Array([byte])]))])
        .map((body) => post(body)),
      ...["a", "b"].map((name) => post(formOf(new File([], name)))),
      ...["text/csv", "text/html"].map((type) => post("", { headers: { "content-type": type } })),
      post(undefined),
      {},
    ];
    for (const report of ["uri-miss", "hit"]) {
      for (const init of inits) {
        const response = await get(init);
        await response.text();
        expect(reportOf(response)).to.include(report);
      }
    }
  });

  it("takes the body as it was at the call", async () => {
    for (const isQuery of [() => true, () => false]) {
      const { text } = await startEcho({ isQuery });
      const [bytes, params, form] = [bytesOf("before"), new URLSearchParams("before"), formOf("before")];
      const answers = Promise.all([bytes, params, form].map((body) => text(post(body))));
      bytes.fill(0);
      params.delete("before");
      form.delete("q");
      for (const answer of await answers) expect(answer).to.include("before");
    }
  });

  it("shares a request, keeps users apart and follows maxAge", async () => {
    const { text, clock } = await startEcho({ maxAge: "1m" }, {} as never);
    const as = (user: string) => text(post("q", { headers: { authorization: user } }));
    expect(await Promise.all([as("alice"), as("alice")])).to.eql(["1 POST q", "1 POST q"]);
    expect([await as("bob"), await as("alice")]).to.eql(["2 POST q", "1 POST q"]);
    clock.tick(60_000);
    expect(await as("alice")).to.equal("3 POST q");
  });

  it("refreshes a stale one with its body, and with no precondition", async () => {
    const headers = { "cache-control": "max-age=1, stale-while-revalidate=60", etag: '"v1"' };
    const { text, clock, requests, nextWrite } = await startEcho({}, headers);
    await text(post(webStreamOf("q")));
    clock.tick(5000);
    const written = nextWrite();
    expect(await text(post(webStreamOf("q")))).to.equal("1 POST q");
    await written;
    expect(await text(post(webStreamOf("q")))).to.equal("2 POST q");
    expect(requests[1]!.headers).to.not.have.property("if-none-match");
  });

  it("follows redirects as fetch does", async () => {
    const { text, requests } = await startEcho();
    for (const status of [301, 302, 303]) expect(await text(post("q"), `/${status}/to`)).to.equal("2 GET ");
    expect(requests[1]!.headers).to.not.have.property("content-type");
    for (const status of [307, 308]) expect(await text(post(bytesOf("q")), `/${status}/to`)).to.equal("6 POST q");
  });

  it("passes by for no-store, and asks about no other method", async () => {
    const { text } = await startEcho();
    await text(post("q"));
    expect([await text(post("q", { cache: "no-store" })), await text(post("q"))]).to.eql(["2 POST q", "1 POST q"]);
    expect([await text(post("q", { method: "PUT" })), await text(post("q"))]).to.eql(["3 PUT q", "4 POST q"]);
  });

  it("changes nothing without the option", async () => {
    const { text } = await startEcho({ isQuery: undefined });
    expect([await text(post("q")), await text(post("q"))]).to.eql(["1 POST q", "2 POST q"]);
  });

  it("reports an isQuery that throws, and sends the request as a change", async () => {
    const errors: unknown[] = [];
    const store = memoryStore({ onEvent: (event) => event.type === "error" && errors.push(event.error) });
    const { text } = await startEcho({ store, maxBodySize: 20, isQuery: (request) => request.json() });
    expect([await text(post("{")), await text(post("{"))]).to.eql(["1 POST {", "2 POST {"]);
    // That it cannot read all of a long stream is no fault of its own.
    expect(await text(post(webStreamOf("1".repeat(30))))).to.equal(`3 POST ${"1".repeat(30)}`);
    expect(errors.map((error) => (error as Error).name)).to.eql(["SyntaxError", "SyntaxError"]);
  });

  it("does not hold back an upload that is no query", async () => {
    const { get, arrival } = await start(undefined, { isQuery: () => false });
    const upload = new Readable({ read() {} });
    upload.push("begun");
    const answer = get(post(upload));
    (await arrival(1)).end();
    upload.push(null);
    expect(reportOf(await answer)).to.equal("memostash; fwd=method");
  });

  it("ends the wait for a body at an abort, and cancels it", async () => {
    const { get, requests } = await startEcho();
    const controller = new AbortController();
    let body;
    const cancelled = new Promise((cancel) => (body = new ReadableStream({ cancel })));
    const failure = failureOf(get(post(body, { signal: controller.signal })));
    controller.abort("why");
    expect([await failure, requests.length]).to.eql(["why", 0]);
    await cancelled;
  });

  it("leaves alone a body that only a custom fetch knows", async () => {
    const fetch = async (_url, { body }) => new Response(body.text, { headers: FRESH });
    const { text } = await startEcho({ fetch });
    expect([await text(post({ text: "a" })), await text(post({ text: "b" }))]).to.eql(["a", "b"]);
  });

  it("works under ky", async () => {
    const { fetch, url } = await startEcho();
    const ask = (id: number) => ky.post(url, { json: { id }, fetch }).text();
    expect([await ask(1), await ask(2), await ask(1)]).to.eql([
      '1 POST {"id":1}',
      '2 POST {"id":2}',
      '1 POST {"id":1}',
    ]);
  });
});
