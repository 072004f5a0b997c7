// The scripts for marks (tags.ts) and for the log (tag-log.ts). What scripts.ts says of its own holds here too.
import { commitWith, FINGERPRINT_LENGTH, PUBLISH, TICKET_LIFE } from "./scripts.js";

/** How many invalidations of tags the log holds. A load that falls further behind cannot write an entry with tags. */
const LOG_LENGTH = 1000;

/** With the server's time in it, a command that is sent twice cannot bring back a value that was deleted. */
const NEW_VALUE = "nonce .. table.concat(redis.call('time'), '.')";
/** A nonce, the seconds, a point and the microseconds. */
export const LONGEST_MARK = 12 + 10 + 1 + 6;

const MARK_OF = `local function markOf(key, nonce, life)
  local mark = redis.call('get', key)
  local left = mark and redis.call('pttl', key) or 0
  if not mark then mark = ${NEW_VALUE} redis.call('set', key, mark) end
  if life == '' then redis.call('persist', key)
  elseif left >= 0 and left <= tonumber(life) then redis.call('pexpire', key, life) end
  return mark
end
`;

const RECORDS_SINCE = `local function recordsSince(key, id, position)
  local log = redis.call('hmget', key, 'id', 'length')
  if log[1] ~= id or log[2] - position > ${LOG_LENGTH} then return false end
  local records = {}
  for i = position + 1, tonumber(log[2]) do records[#records + 1] = redis.call('hget', key, i % ${LOG_LENGTH}) end
  return records
end
`;

/** Takes (nonce, life). Gives the tag's mark, which now lasts at least that long. */
export const MARK = `${MARK_OF}return markOf(KEYS[1], ARGV[1], ARGV[2])`;

/** In milliseconds: two days. */
const PIN_LIFE = 172_800_000;
export const PIN = `redis.call('set', KEYS[1], '', 'px', ${PIN_LIFE})`;

/** Takes (channel, message). */
export const UNLINK_AND_PUBLISH = `redis.call('unlink', KEYS[1]) ${PUBLISH}`;

/** Takes (nonce). Gives the log's identity and its length so far. */
export const JOIN_LOG = `local nonce = ARGV[1]
redis.call('hsetnx', KEYS[1], 'id', ${NEW_VALUE})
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
export const READ_LOG = `${RECORDS_SINCE}local records = recordsSince(KEYS[1], ARGV[1], ARGV[2])
if records then redis.call('pexpire', KEYS[1], ${TICKET_LIFE}) end
return records`;

// The rest reach into several slots, and so need a keyspace that is whole (keyspace.ts).

export const INTACT = "+";
export const BROKEN = "-";

/**
 * Takes (how the store's keys begin). Gives a letter for each entry and then the entries. The letter is INTACT or
 * BROKEN where the script could check the entry's marks. The client checks the rest, and the frame's checksums.
 */
export const READ_WITH_MARKS = `local function check(frame)
  local json = frame:sub(${FINGERPRINT_LENGTH + 1}, ${FINGERPRINT_LENGTH} + struct.unpack('>I4', frame, 6))
  if not json:find('"tagHashes"', 1, true) then return '?' end
  local header = cjson.decode(json)
  for i, tag in ipairs(header.tags) do
    local key = ARGV[1] .. header.tagHashes:sub(4 * i - 3, 4 * i) .. '}:tag:' .. tag:gsub('%%', '%%0025')
    if redis.call('get', key) ~= header.marks[i] then return '${BROKEN}' end
  end
  return '${INTACT}'
end
local letters, reply = {}, {''}
for i, key in ipairs(KEYS) do
  reply[i + 1] = redis.call('get', key)
  local ok, letter = false
  if reply[i + 1] then ok, letter = pcall(check, reply[i + 1]) end
  letters[i] = ok and letter or '?'
end
reply[1] = table.concat(letters)
return reply`;

/** CRC-32 by half bytes, since a script cannot keep a larger table from one run to the next. */
const CRC_TABLE = Array.from({ length: 16 }, (_, crc) => {
  for (let bit = 0; bit < 4; bit++) crc = crc & 1 ? (crc >>> 1) ^ 0xedb88320 : crc >>> 1;
  return crc;
});

/** A record that Lua cannot parse, for a lone surrogate, could name any tag. */
const CHECK_LOG = `if rank and ARGV[7] ~= '' then
  local records, mine = recordsSince(KEYS[4], ARGV[7], ARGV[8]), {}
  local spoilt = not records
  if records and #records > 0 then for i = 12, #ARGV do mine[ARGV[i]] = true end end
  for _, record in ipairs(records or {}) do
    local ok, tags = pcall(cjson.decode, record)
    for _, tag in ipairs(ok and tags or {}) do spoilt = spoilt or mine[tag] end
    spoilt = spoilt or not ok
  end
  if spoilt then redis.call('zrem', tickets, ticket) rank = false end
end
`;

const FILL_IN_MARKS = `local marks = {}
for i = 5, #KEYS do
  local mark = markOf(KEYS[i], ARGV[9], life):sub(1, ${LONGEST_MARK}):gsub('[^%w._-]', '?')
  marks[i - 4] = '"' .. mark .. '"' .. string.rep(' ', ${LONGEST_MARK} - #mark)
end
local text, at, crc = table.concat(marks, ',') .. ']}', tonumber(ARGV[10]), bit.bnot(tonumber(ARGV[11]))
local xor, low, shift, steps = bit.bxor, bit.band, bit.rshift, {${CRC_TABLE.join()}}
for i = 1, #text do
  crc = xor(crc, text:byte(i))
  crc = xor(shift(crc, 4), steps[low(crc, 15) + 1])
  crc = xor(shift(crc, 4), steps[low(crc, 15) + 1])
end
frame = frame:sub(1, 17) .. struct.pack('>I4', bit.bnot(crc) % 2 ^ 32) .. frame:sub(22, at) .. text .. frame:sub(at + #text + 1)
`;

/**
 * COMMIT, MARK and READ_LOG in one. Its keys go on with the log and the tags' marks, and its arguments with (the log's
 * identity or "" for a set, position, nonce, where the blanks for the marks begin in the frame, the header's checksum
 * up to there, the tags). It writes the marks over the blanks, which end the header, and completes the checksum.
 */
export const COMMIT_WITH_MARKS = MARK_OF + RECORDS_SINCE + commitWith(CHECK_LOG, FILL_IN_MARKS);
