/** Work in the fragment of a link: JSON, compressed with a checksum, in URL-safe base 64. */

export interface Work {
  program: string;
  args: string;
  pass: string;
}

const PREFIX = "#v1=";
/** The most bytes that a file, or the work in a link, may have. */
export const MAX_BYTES = 4 << 20;
export const MAX_SIZE = "4 MiB";
/** Chromium refuses an address of 2 MiB, and Firefox one of 1 MiB. */
const MAX_FRAGMENT = 1_000_000;

/** Returns the work in `json`, or nothing if it holds something else. */
export function parseWork(json: string | null): Work | undefined {
  try {
    const { program, args, pass } = JSON.parse(json ?? "") as Record<string, unknown>;
    const isWork =
      typeof program === "string" && typeof args === "string" && typeof pass === "string";
    return isWork ? { program, args, pass } : undefined;
  } catch {
    return undefined;
  }
}

export async function toFragment(work: Work): Promise<string> {
  const json = new Blob([JSON.stringify(work)]);
  const packed = new Response(json.stream().pipeThrough(new CompressionStream("deflate")));
  const bytes = new Uint8Array(await packed.arrayBuffer());
  const base64 = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
  if (json.size > MAX_BYTES || base64.length > MAX_FRAGMENT) {
    throw new Error("This work is too large for a link. Download the program instead.");
  }
  return PREFIX + base64.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}

export async function fromFragment(fragment: string): Promise<Work> {
  const tooLarge = new Error(`This link holds more than ${MAX_SIZE}, which is too large to open.`);
  const damaged = new Error("This link is damaged: it may have been cut short when it was copied.");
  if (!fragment.startsWith(PREFIX)) throw damaged;

  // A short link can unpack to a gigabyte, so its size is checked on the way.
  let size = 0;
  const limit = new TransformStream<Uint8Array, Uint8Array>({
    transform(chunk, controller) {
      size += chunk.length;
      if (size > MAX_BYTES) throw tooLarge;
      controller.enqueue(chunk);
    },
  });
  let json: string;
  try {
    const binary = atob(fragment.slice(PREFIX.length).replaceAll("-", "+").replaceAll("_", "/"));
    const packed = inPieces(Uint8Array.from(binary, (character) => character.charCodeAt(0)));
    const unpacked = packed.pipeThrough(new DecompressionStream("deflate")).pipeThrough(limit);
    json = await new Response(unpacked).text();
  } catch {
    throw size > MAX_BYTES ? tooLarge : damaged;
  }
  const work = parseWork(json);
  if (!work) throw damaged;
  return work;
}

/** A decompressor unpacks the whole of each piece before anything can look at the result. */
function inPieces(bytes: Uint8Array<ArrayBuffer>): ReadableStream<BufferSource> {
  const PIECE = 4096;
  let start = 0;
  return new ReadableStream({
    pull(controller) {
      if (start < bytes.length) controller.enqueue(bytes.subarray(start, (start += PIECE)));
      else controller.close();
    },
  });
}
