import { expect } from "chai";
import fs from "node:fs";
import { join } from "node:path";
import { checkout, node, project, tsc } from "./consumer.js";

describe("the NestJS example", () => {
  it("caches in a service and on routes, whose guards still run", () => {
    fs.cpSync(join(checkout, "examples/nestjs"), join(project, "nestjs"), { recursive: true });
    tsc(6, "nestjs");
    expect(node("nestjs/dist/main.js").trim().split("\n")).to.deep.equal([
      'GET /products/1 200 {"id":1,"price":10,"query":1}',
      'GET /products/1 200 {"id":1,"price":10,"query":1}',
      "PUT /products/1/price/12 200",
      'GET /products/1 200 {"id":1,"price":12,"query":2}',
      'GET /reports/above/2025 as admin 200 {"year":"2025","run":1}',
      'GET /reports/above/2025 as admin 200 {"year":"2025","run":1}',
      "GET /reports/above/2025 403",
      'GET /reports/below/2025 as admin 200 {"year":"2025","run":2}',
      'GET /reports/below/2025 as admin 200 {"year":"2025","run":2}',
      "GET /reports/below/2025 403",
    ]);
  });
});
