/*
 * The steps that must be atomic. Each touches one Cluster slot, and does no harm if a client sends it late or twice.
 * They go by EVAL and not EVALSHA: they are short, and a retry after NOSCRIPT would change the order of commands.
 */

/** In milliseconds. How long the others wait for the lock of a process that has died. */
export const LEASE = 5000;
/**
 * In milliseconds. How long tickets and the log outlast a process that has died. Far longer than the lease, so that
 * a load which blocks its event loop, and cannot renew, still gets its result stored.
 */
export const TICKET_LIFE = 600_000;
/** A frame's first bytes hold both of its checksums, and so tell one write from another. */
export const FINGERPRINT_LENGTH = 21;

const ON_ENTRY = `local entry, tickets, lock, ticket = KEYS[1], KEYS[2], KEYS[3], ARGV[1]
local function fingerprint() return redis.call('getrange', entry, 0, ${FINGERPRINT_LENGTH - 1}) end
local function unlock() if redis.call('get', lock) == ticket then redis.call('del', lock) end end
`;

const TAKE_TICKET = `local last = redis.call('zrange', tickets, -1, -1, 'withscores')[2] or 0
redis.call('zadd', tickets, last + 1, ticket)
redis.call('pexpire', tickets, ${TICKET_LIFE})
`;

/** Leaves the frame's length and its start, up to the end of its header, in `head`. */
const READ_HEAD = `local start = redis.call('getrange', KEYS[1], 0, 8)
if #start == 9 then start = redis.call('getrange', KEYS[1], 0, ${FINGERPRINT_LENGTH - 1} + struct.unpack('>I4', start, 6)) end
local head = redis.call('exists', KEYS[1]) == 1 and {redis.call('strlen', KEYS[1]), start}
`;

/**
 * Takes (ticket, how this thread's tickets begin, or "" for no lock). Gives 1 if another thread has the lock or else
 * 0, and then the head of any entry. A key of another type counts as a damaged one, which the result will replace.
 * A load that passes a lock, as a refresh does, is the newer one and ends the holder's. If the holder stored its
 * result first, the news of that would revoke the newer load on a node that subscribes.
 */
export const BEGIN_LOAD = `${ON_ENTRY}local isText, head = pcall(function() ${READ_HEAD}return head end)
if not isText then head = {0, ''} end
${TAKE_TICKET}local holder = redis.call('get', lock)
if ARGV[2] == '' then
  if holder then redis.call('zrem', tickets, holder) redis.call('del', lock) end
  return {0, head}
end
if holder and holder:sub(1, #ARGV[2]) ~= ARGV[2] then return {1, head} end
redis.call('set', lock, ticket, 'px', ${LEASE})
return {0, head}`;

/** Takes (ticket). Ends the loads under way, and gives the fingerprint of the entry to be replaced. */
export const BEGIN_SET = `${ON_ENTRY}${TAKE_TICKET}for _, other in ipairs(redis.call('zrange', tickets, 0, -1)) do
  if other:sub(1, 4) ~= 'set:' then redis.call('zrem', tickets, other) end
end
return fingerprint()`;

/** Takes (ticket, "1" to keep the lock). Gives 1 if the ticket holds. */
export const RENEW = `${ON_ENTRY}if not redis.call('zscore', tickets, ticket) then unlock() return 0 end
redis.call('pexpire', tickets, ${TICKET_LIFE})
if ARGV[2] ~= '1' then unlock()
elseif (redis.call('get', lock) or ticket) == ticket then redis.call('set', lock, ticket, 'px', ${LEASE}) end
return 1`;

export const OVERTAKEN = 0;
export const DROPPED = 1;

/** COMMIT, with code that may take away the ticket's `rank`, and code that may change the `frame` to be stored. */
export function commitWith(check: string, complete: string): string {
  return `${ON_ENTRY}local frame, life, replaces = ARGV[2], ARGV[3], ticket:sub(1, 4) == 'set:' and ARGV[6]
local rank = redis.call('zscore', tickets, ticket)
${check}if not rank then
  unlock()
  if not replaces then return ${OVERTAKEN} end
  if replaces == '' or replaces ~= fingerprint() then redis.call('publish', ARGV[4], ARGV[5]) return ${OVERTAKEN} end
  life = '0'
end
if life == '0' then redis.call('unlink', entry) else
${complete}if life == '' then redis.call('set', entry, frame) else redis.call('set', entry, frame, 'px', life) end
end
if replaces then redis.call('del', tickets, lock)
else redis.call('zremrangebyscore', tickets, 0, rank) unlock() end
redis.call('publish', ARGV[4], ARGV[5])
return life == '0' and ${DROPPED} or frame:sub(1, ${FINGERPRINT_LENGTH})`;
}

/**
 * Takes (ticket, frame, life, channel, message, for a set the fingerprint from BEGIN_SET). Gives the fingerprint of
 * what it stored, OVERTAKEN, or DROPPED if it left the key empty.
 * A load ends the work that began before it, and a set ends all. A set whose ticket is gone though the entry is
 * unchanged lost it to eviction, and must not leave the older value in place, here or in a memory layer.
 */
export const COMMIT = commitWith("", "");

/** Takes (ticket). */
export const UNLOCK = `${ON_ENTRY}unlock()`;
export const RELEASE = `${ON_ENTRY}unlock() redis.call('zrem', tickets, ticket)`;

export const HEAD = `${READ_HEAD}return head`;

/** Takes (channel, message), and gives the head of what it removed. */
export const REMOVE = `${READ_HEAD}redis.call('unlink', unpack(KEYS))
redis.call('publish', ARGV[1], ARGV[2])
return head`;

/** Takes (fingerprint), since a new entry may have taken the place of the dead one. Gives 1 if it removed it. */
export const DISCARD = `if redis.call('getrange', KEYS[1], 0, ${FINGERPRINT_LENGTH - 1}) ~= ARGV[1] then return 0 end
return redis.call('unlink', KEYS[1])`;

export const UNLINK = "return redis.call('unlink', unpack(KEYS))";

/** Takes (channel, message). */
export const PUBLISH = "redis.call('publish', ARGV[1], ARGV[2])";

/** A lifetime as the scripts take it: whole milliseconds, or "" for no limit. */
export function lifeUntil(expiresAt: number): string {
  const life = Math.max(0, Math.ceil(expiresAt - Date.now()));
  return Number.isSafeInteger(life) ? String(life) : "";
}
