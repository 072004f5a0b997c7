// Mocha sends SIGTERM to a worker that takes over a second to exit. Writing coverage takes longer, and what the worker
// had covered would be lost. So the signal is ignored, but only once the process is on its way out.
process.once("exit", () => process.on("SIGTERM", () => {}));
