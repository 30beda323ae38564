/** Serves `dist/` as GitHub Pages would: under a path, compressed, and with no special header. */

import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { extname } from "node:path";
import { gzipSync } from "node:zlib";

const PATH = "/some/where/";
const DIST = new URL("../dist/", import.meta.url);
const TYPES: Record<string, string> = {
  ".css": "text/css",
  ".html": "text/html",
  ".js": "text/javascript",
  ".mjs": "text/javascript",
  ".svg": "image/svg+xml",
  ".txt": "text/plain",
  ".wasm": "application/wasm",
};

export interface Site {
  url: string;
  /** Each request that has come, with the size of its answer. */
  served: { path: string; bytes: number }[];
  close(): void;
}

export async function serve({ compress } = { compress: false }): Promise<Site> {
  const served: Site["served"] = [];
  const server = createServer(({ url: path = "" }, response) => {
    const name = path.startsWith(PATH) ? path.slice(PATH.length) || "index.html" : "missing";
    readFile(new URL(`./${name}`, DIST)).then(
      (plain) => {
        const body = compress ? gzipSync(plain) : plain;
        served.push({ path, bytes: body.length });
        response.setHeader("Content-Type", TYPES[extname(name)] ?? "application/octet-stream");
        response.setHeader("Cache-Control", "max-age=600");
        if (compress) response.setHeader("Content-Encoding", "gzip");
        response.end(body);
      },
      () => {
        served.push({ path, bytes: 0 });
        response.writeHead(404).end();
      },
    );
  });
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  const { port } = server.address() as AddressInfo;
  const close = (): void => {
    server.close().closeAllConnections();
  };
  return { url: `http://127.0.0.1:${String(port)}${PATH}`, served, close };
}
