import { describeContract } from "./rig/contract.js";

describeContract("sqliteStore", { copies: true }, (options, open) => open(options));
describeContract("sqliteStore().async", { copies: true }, (options, open) => open(options).async);
