// Reads a file with both official readers, which check its checksums, and prints their message counts.
const { McapIndexedReader, McapStreamReader } = require("@mcap/core");
const data = require("fs").readFileSync(process.argv[2]);
(async () => {
  let indexed = 0, streamed = 0;
  const readable = { size: async () => BigInt(data.length), read: async (at, n) => data.subarray(Number(at), Number(at + n)) };
  const reader = await McapIndexedReader.Initialize({ readable });
  for await (const _ of reader.readMessages({ validateCrcs: true })) indexed++;
  const stream = new McapStreamReader({ validateCrcs: true });
  stream.append(data);
  for (let record; (record = stream.nextRecord()); ) streamed += record.type === "Message";
  console.log(indexed, streamed, Number(reader.statistics.messageCount), stream.done());
})();
