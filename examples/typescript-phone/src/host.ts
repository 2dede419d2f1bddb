/** Hosts phones behind the pipe: length-prefixed msgpack on standard input and output. */

import { decode, encode } from "@msgpack/msgpack";
import { ready } from "./core/crypto.js";
import { Phones } from "./requests.js";

const LONGEST_REQUEST = 64 * 2 ** 20;

function answer(phones: Phones, request: Uint8Array): Buffer {
  let body: Uint8Array;
  try {
    body = encode({ ok: phones.handle(decode(request, { maxArrayLength: request.length })) });
  } catch (error) {
    body = encode({ error: error instanceof Error ? error.message : String(error) });
  }
  const length = Buffer.alloc(4);
  length.writeUInt32BE(body.length);
  return Buffer.concat([length, body]);
}

function fail(reason: string): never {
  console.error(`typescript-phone: ${reason}`);
  process.exit(1);
}

await ready;
const phones = new Phones();
let pending = Buffer.alloc(0);
for await (const chunk of process.stdin) {
  pending = Buffer.concat([pending, chunk]);
  const answers: Buffer[] = [];
  while (pending.length >= 4) {
    const length = pending.readUInt32BE(0);
    if (length > LONGEST_REQUEST) fail(`a request claims ${length} bytes, above the limit of 64 MiB`);
    if (pending.length < 4 + length) break;
    answers.push(answer(phones, pending.subarray(4, 4 + length)));
    pending = pending.subarray(4 + length);
  }
  process.stdout.write(Buffer.concat(answers));
}
if (pending.length > 0) fail("the input ended inside a request");
