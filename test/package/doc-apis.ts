// The remote APIs that the guides call, on loopback. The clients are the real ones, and find it by their usual variables.
import { serve } from "../http/origin.js";

const TOKEN = "made-up-token";

const ANSWERS = {
  "GET /products/tea": { price: 4 },
  "GET /user": { login: "octocat" },
  "GET /rates": { eur: 0.92 },
  "POST /graphql": { data: { viewer: { login: "octocat" } } },
};

const COMPLETION = [
  { delta: { content: "Hello" } },
  { delta: { content: " there" } },
  { delta: {}, finish_reason: "stop" },
];

export async function serveApis() {
  const { url, close } = await serve((request, response) => {
    const route = `${request.method} ${request.url}`;
    if (route === "POST /chat/completions") {
      response.writeHead(200, { "content-type": "text/event-stream" });
      for (const choice of COMPLETION) response.write(`data: ${JSON.stringify({ choices: [choice] })}\n\n`);
      return response.end("data: [DONE]\n\n");
    }
    if (route === "GET /rates") response.setHeader("cache-control", "max-age=600");
    response.writeHead(route in ANSWERS ? 200 : 404, { "content-type": "application/json" });
    response.end(JSON.stringify(ANSWERS[route]));
  });
  const addresses = { API_URL: url, GITHUB_API_URL: url, OPENAI_BASE_URL: url };
  return { env: { ...addresses, API_TOKEN: TOKEN, GITHUB_TOKEN: TOKEN, OPENAI_API_KEY: TOKEN }, close };
}
