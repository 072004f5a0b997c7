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
const TICKET_LIFE = 600_000;
/** How many invalidations of tags the log holds. A load that falls further behind loses its right to write. */
const LOG_LENGTH = 1000;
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
 * Takes (ticket, how this thread's tickets begin, or "" for no lock). Gives 1 if another thread has the lock.
 * A load that passes a lock, as a refresh does, is the newer one and ends the holder's. If the holder stored its
 * result first, the news of that would revoke the newer load on a node that subscribes.
 */
export const BEGIN_LOAD = `${ON_ENTRY}${TAKE_TICKET}local holder = redis.call('get', lock)
if ARGV[2] == '' then
  if holder then redis.call('zrem', tickets, holder) redis.call('del', lock) end
  return 0
end
if holder and holder:sub(1, #ARGV[2]) ~= ARGV[2] then return 1 end
redis.call('set', lock, ticket, 'px', ${LEASE})
return 0`;

/** Takes (ticket). Ends the loads under way, and gives the fingerprint of the entry to be replaced. */
export const BEGIN_SET = `${ON_ENTRY}${TAKE_TICKET}for _, other in ipairs(redis.call('zrange', tickets, 0, -1)) do
  if other:sub(1, 4) ~= 'set:' then redis.call('zrem', tickets, other) end
end
return fingerprint()`;

/** Takes (ticket, "1" to keep the lock). Gives 1 if the ticket holds, or else the entry's fingerprint. */
export const RENEW = `${ON_ENTRY}if not redis.call('zscore', tickets, ticket) then unlock() return fingerprint() end
redis.call('pexpire', tickets, ${TICKET_LIFE})
if ARGV[2] ~= '1' then unlock()
elseif (redis.call('get', lock) or ticket) == ticket then redis.call('set', lock, ticket, 'px', ${LEASE}) end
return 1`;

/**
 * Takes (ticket, frame, life, channel, message, and for a set the fingerprint from BEGIN_SET). Gives an `CommitResult`.
 * A load ends the work that began before it, and a set ends all. A set whose ticket is gone though the entry is
 * unchanged lost it to eviction, and must not leave the older value in place, here or in a memory layer.
 */
export const COMMIT = `${ON_ENTRY}local life, replaces, outcome = ARGV[3], ARGV[6], 1
local rank = redis.call('zscore', tickets, ticket)
if not rank then
  unlock()
  if not replaces then return 0 end
  if replaces == '' or replaces ~= fingerprint() then redis.call('publish', ARGV[4], ARGV[5]) return 0 end
  life, outcome = '0', 2
end
if life == '0' then redis.call('unlink', entry)
elseif life == '' then redis.call('set', entry, ARGV[2])
else redis.call('set', entry, ARGV[2], 'px', life) end
if replaces then redis.call('del', tickets, lock)
else redis.call('zremrangebyscore', tickets, 0, rank) unlock() end
redis.call('publish', ARGV[4], ARGV[5])
return outcome`;

export const COMMIT_RESULTS = ["overtaken", "done", "dropped"] as const;
export type CommitResult = (typeof COMMIT_RESULTS)[number];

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
export const UNLINK_AND_PUBLISH = `redis.call('unlink', KEYS[1]) ${PUBLISH}`;

/** With the server's time in it, a command that is sent twice cannot bring back a value that was deleted. */
const NEW_VALUE = "ARGV[1] .. table.concat(redis.call('time'), '.')";

/** Takes (nonce, life). Gives the tag's mark, which now lasts at least that long. */
export const MARK = `local mark, life = redis.call('get', KEYS[1]), ARGV[2]
local left = mark and redis.call('pttl', KEYS[1]) or 0
if not mark then mark = ${NEW_VALUE} redis.call('set', KEYS[1], mark) end
if life == '' then redis.call('persist', KEYS[1])
elseif left >= 0 and left <= tonumber(life) then redis.call('pexpire', KEYS[1], life) end
return mark`;

/** Takes (nonce). Gives the log's identity and its length so far. */
export const JOIN_LOG = `redis.call('hsetnx', KEYS[1], 'id', ${NEW_VALUE})
redis.call('hincrby', KEYS[1], 'loads', 1)
redis.call('pexpire', KEYS[1], ${TICKET_LIFE})
return {redis.call('hget', KEYS[1], 'id'), redis.call('hincrby', KEYS[1], 'length', 0)}`;

/** Takes (identity). */
export const LEAVE_LOG = `if redis.call('hget', KEYS[1], 'id') ~= ARGV[1] then return end
if redis.call('hget', KEYS[1], 'loads') == '1' then redis.call('unlink', KEYS[1])
else redis.call('hincrby', KEYS[1], 'loads', -1) end`;

/** Takes (record). A server that is out of memory can still delete the log, which is as safe. */
export const APPEND_TO_LOG = `if redis.call('exists', KEYS[1]) == 0 then return end
local length = redis.pcall('hincrby', KEYS[1], 'length', 1)
if type(length) == 'number' then redis.call('hset', KEYS[1], length % ${LOG_LENGTH}, ARGV[1])
else redis.call('unlink', KEYS[1]) end`;

/** Takes (identity, position). Gives the records since, or nil if they are no longer known. */
export const READ_LOG = `local log = redis.call('hmget', KEYS[1], 'id', 'length')
if log[1] ~= ARGV[1] or log[2] - ARGV[2] > ${LOG_LENGTH} then return false end
redis.call('pexpire', KEYS[1], ${TICKET_LIFE})
local records = {}
for i = ARGV[2] + 1, tonumber(log[2]) do records[#records + 1] = redis.call('hget', KEYS[1], i % ${LOG_LENGTH}) end
return records`;

/** A lifetime as the scripts take it: whole milliseconds, or "" for no limit. */
export function lifeUntil(expiresAt: number): string {
  const life = Math.max(0, Math.ceil(expiresAt - Date.now()));
  return Number.isSafeInteger(life) ? String(life) : "";
}
