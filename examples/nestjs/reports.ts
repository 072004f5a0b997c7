import { Controller, Get, Injectable, Param, UseGuards, type CanActivate, type ExecutionContext } from "@nestjs/common";
import { Cached } from "memostash";
import type { IncomingMessage } from "node:http";

/** Stands in for real authentication. */
@Injectable()
class AdminGuard implements CanActivate {
  canActivate(context: ExecutionContext): boolean {
    return context.switchToHttp().getRequest<IncomingMessage>().headers["x-role"] === "admin";
  }
}

/** `@Cached` may stand above or below Nest's decorators. Either way the guard runs for every request, hit or miss. */
@Controller("reports")
export class ReportsController {
  private runs = 0;

  @Cached({ maxAge: "1m" })
  @Get("above/:year")
  @UseGuards(AdminGuard)
  above(@Param("year") year: string): object {
    return { year, run: ++this.runs };
  }

  @Get("below/:year")
  @UseGuards(AdminGuard)
  @Cached({ maxAge: "1m" })
  below(@Param("year") year: string): object {
    return { year, run: ++this.runs };
  }
}
