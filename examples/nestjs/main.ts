// Starts a NestJS app on loopback, makes a few requests and stops.
// After `npm ci` at the top of the checkout, run `npm install && npm start` in this folder.
// From the installed package, copy this folder out and run `npm install memostash && npm start` in it.
import { Module } from "@nestjs/common";
import { NestFactory } from "@nestjs/core";
import { diskStore, layeredStore, memoryStore } from "memostash";
import { ProductsController, ProductsService, STORE } from "./products.js";
import { ReportsController } from "./reports.js";

@Module({
  controllers: [ProductsController, ReportsController],
  providers: [ProductsService, { provide: STORE, useFactory: () => layeredStore([memoryStore(), diskStore()]) }],
})
class AppModule {}

const app = await NestFactory.create(AppModule, { logger: ["error"] });
await app.listen(0, "127.0.0.1");

async function request(method: string, path: string, role = ""): Promise<void> {
  const response = await fetch((await app.getUrl()) + path, { method, headers: { "x-role": role } });
  const body = await response.text();
  console.log([method, path, role && `as ${role}`, response.status, response.ok && body].filter(Boolean).join(" "));
}

await request("GET", "/products/1");
await request("GET", "/products/1");
await request("PUT", "/products/1/price/12");
await request("GET", "/products/1");
for (const path of ["/reports/above/2025", "/reports/below/2025"]) {
  await request("GET", path, "admin");
  await request("GET", path, "admin");
  await request("GET", path);
}
await app.close();
