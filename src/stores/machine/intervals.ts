// How often processes that share a disk or SQLite store look for signs of each other. All are in milliseconds.

/** How long a memory layer may go without reading what other processes have changed. */
export const POLL_INTERVAL = 250;

/** How often a thread that holds locks records that it still runs. */
export const HEARTBEAT = 1000;

/**
 * How long a lock's holder may go without a heartbeat before it counts as dead. That allows three missed beats and
 * some slack, and a waiter still gets the lock within five seconds.
 */
export const SILENCE = 4000;
