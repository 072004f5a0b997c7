import { Reporter } from "../../base/reporter.js";

export class FunctionReporter extends Reporter {
  staleHits = 0;
  loads = 0;
  loadErrors = 0;
  loadTime = 0;
}
