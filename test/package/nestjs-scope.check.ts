import { expect } from "chai";
import { node, tsc, write } from "./consumer.js";

/** Serves one request for each user in its arguments, and stops. */
const MAIN = `
import { Controller, Get, Inject, Injectable, Logger, Module, Post, Scope } from "@nestjs/common";
import { NestFactory, REQUEST } from "@nestjs/core";
import { Cached, CacheEvict, diskStore } from "memostash";

const store = diskStore({ dir: "nestjs-scope/cache" });
let runs = 0;

@Injectable()
class Orders {
  of(user: string): string { return "orders of " + user; }
}

@Injectable({ scope: Scope.REQUEST })
class Account {
  private readonly logger = new Logger("Account");
  constructor(@Inject(REQUEST) private readonly request: { user: { name: string } }, private readonly orders: Orders) {}

  @Cached({ store, maxAge: "1h" })
  async list(): Promise<string> {
    this.logger.debug("listing");
    runs++;
    return this.orders.of(this.request.user.name);
  }

  @CacheEvict({ method: "list" })
  async order(): Promise<void> {}
}

@Controller()
class Routes {
  constructor(private readonly account: Account) {}
  @Get() list(): Promise<string> { return this.account.list(); }
  @Post() order(): Promise<void> { return this.account.order(); }
}

@Module({ controllers: [Routes], providers: [Account, Orders] })
class App {}

const app = await NestFactory.create(App, { logger: ["error"] });
app.use((request: { user: object; headers: { from: string } }, _: unknown, next: () => void) => {
  request.user = { name: request.headers.from };
  next();
});
await app.listen(0, "127.0.0.1");
for (const call of process.argv.slice(2)) {
  const [method, from] = call.split(" ");
  const response = await fetch(await app.getUrl(), { method, headers: { from, "x-request-id": crypto.randomUUID() } });
  if (method === "GET") console.log(await response.text(), runs);
}
await app.close();
`;

describe("a request-scoped NestJS provider", () => {
  it("gives each user their own results, also after a restart, and evicts across requests", () => {
    write("nestjs-scope/main.ts", MAIN);
    const legacy = { experimentalDecorators: true, emitDecoratorMetadata: true };
    const compilerOptions = { ...legacy, target: "ES2022", module: "NodeNext", types: ["node"], skipLibCheck: true };
    write("nestjs-scope/tsconfig.json", { compilerOptions });
    tsc(6, "nestjs-scope");
    const serve = (...calls: string[]) =>
      node("nestjs-scope/main.js", ...calls)
        .trim()
        .split("\n");
    expect(serve("GET ann", "GET ann")).to.eql(["orders of ann 1", "orders of ann 1"]);
    expect(serve("GET bob", "GET ann", "GET bob", "POST ann", "GET ann")).to.eql([
      "orders of bob 1",
      "orders of ann 1",
      "orders of bob 1",
      "orders of ann 2",
    ]);
  });
});
