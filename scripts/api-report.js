// Writes api/*.api.md from the build. With --check, fails if that would change them.
// Either way, fails if they do more than add to the reports of every pinned release.
import { Extractor, ExtractorConfig } from "@microsoft/api-extractor";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { apiBreaks } from "./api-breaks.js";
import { entryPoints } from "./entry-points.js";

const RELEASED_FOLDERS = readdirSync("test/fixtures")
  .filter((name) => name.startsWith("release-"))
  .map((name) => `test/fixtures/${name}/api`);

const reportNameOf = ({ path }) => `${path === "." ? "memostash" : path.slice(2)}.api.md`;
const check = process.argv.includes("--check");
const scratch = mkdtempSync(join(tmpdir(), "memostash-api-"));
const silent = { default: { logLevel: "none" } };
mkdirSync("api", { recursive: true });

for (const { path, file } of entryPoints) {
  const entry = resolve("dist/esm", file.replace(/\.js$/, ".d.ts"));
  const config = ExtractorConfig.prepare({
    packageJsonFullPath: resolve("package.json"),
    configObject: {
      projectFolder: resolve("."),
      mainEntryPointFilePath: entry,
      newlineKind: "lf",
      compiler: { overrideTsconfig: { compilerOptions: { module: "NodeNext", types: ["node"] }, files: [entry] } },
      apiReport: {
        enabled: true,
        reportFileName: reportNameOf({ path }),
        reportFolder: resolve("api"),
        reportTempFolder: scratch,
        // Users depend on these too, though they cannot name them.
        includeForgottenExports: true,
      },
      messages: { extractorMessageReporting: silent, tsdocMessageReporting: silent },
    },
  });
  const onlyProblems = (message) =>
    void (message.handled =
      !["error", "warning"].includes(message.logLevel) || message.messageId.startsWith("console-api-report"));
  const { apiReportChanged, errorCount } = Extractor.invoke(config, {
    localBuild: !check,
    messageCallback: onlyProblems,
  });
  if (check && apiReportChanged)
    console.error(`The public API of "${path}" has changed. If that is meant, run npm run api.`);
  if (errorCount > 0 || (check && apiReportChanged)) process.exitCode = 1;
}
rmSync(scratch, { recursive: true });

for (const releasedFolder of RELEASED_FOLDERS) {
  for (const name of readdirSync(releasedFolder)) {
    const [released, later] = [releasedFolder, "api"].map((folder) => readFileSync(join(folder, name), "utf8"));
    const isExported = entryPoints.map(reportNameOf).includes(name);
    const breaks = isExported ? apiBreaks(released, later) : ["the whole entry point"];
    if (breaks.length === 0) continue;
    console.error(
      `api/${name} drops or changes what was released: ${breaks.join(", ")}. Compare it with ${releasedFolder}.`,
    );
    process.exitCode = 1;
  }
}
