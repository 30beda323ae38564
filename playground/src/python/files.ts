/** All that the sandbox needs. It has no network, so the page fetches these and hands them over. */
export interface SandboxFiles {
  worker: ArrayBuffer;
  library: ArrayBuffer;
  loader: ArrayBuffer;
  runtime: ArrayBuffer;
  interpreter: ArrayBuffer;
  standardLibrary: ArrayBuffer;
}
