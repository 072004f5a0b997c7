// Several times as many as `npm test` has the time for.
process.env.SCHEDULES ??= "2000";
await import("./schedules.test.js");
