import { Controller, Get, Inject, Injectable, Param, ParseIntPipe, Put } from "@nestjs/common";
import { CacheEvict, Cached, type AnyStore } from "memostash";

export const STORE = Symbol("store");

interface Product {
  id: number;
  price: number | undefined;
  query: number;
}

@Injectable()
export class ProductsService {
  private readonly prices = new Map([[1, 10]]);
  private queries = 0;

  constructor(@Inject(STORE) readonly store: AnyStore) {}

  // With scope "class", every user of the class sees the same results. That suits prices, which are the same for all.
  // Under this scope every user of the class sees the same results, which suits a public catalogue.
  @Cached({ store: (self: ProductsService) => self.store, scope: "class", maxAge: "5m" })
  async find(id: number): Promise<Product> {
    return { id, price: this.prices.get(id), query: ++this.queries };
  }

  @CacheEvict({ method: "find", args: (id: number) => [id] })
  async setPrice(id: number, price: number): Promise<void> {
    this.prices.set(id, price);
  }
}

@Controller("products")
export class ProductsController {
  constructor(private readonly products: ProductsService) {}

  @Get(":id")
  find(@Param("id", ParseIntPipe) id: number): Promise<Product> {
    return this.products.find(id);
  }

  @Put(":id/price/:price")
  setPrice(@Param("id", ParseIntPipe) id: number, @Param("price", ParseIntPipe) price: number): Promise<void> {
    return this.products.setPrice(id, price);
  }
}
