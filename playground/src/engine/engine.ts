/** The page's side of a worker: requests as promises, and stopping at any moment. */

import type { Commands, WorkerMessage } from "./protocol";

export interface Connection {
  send(request: unknown): void;
  close(): void;
}

/** Starts a worker, whose messages go to `receive`. */
export type Connect = (receive: (message: WorkerMessage) => void) => Promise<Connection>;

/** How a request ends if its engine is stopped. */
export class Stopped extends Error {
  constructor() {
    super("Stopped.");
  }
}

interface Pending {
  resolve(value: unknown): void;
  reject(error: Error): void;
  onProgress?(value: unknown): void;
}

/** One worker, which starts at the first request and again after a stop. It answers in order. */
export class Engine {
  readonly #connect: Connect;
  #connection: Promise<Connection> | undefined;
  #pending: Pending[] = [];
  #deadline: ReturnType<typeof setTimeout> | undefined;

  constructor(connect: Connect) {
    this.#connect = connect;
  }

  call<Name extends keyof Commands>(
    command: Name,
    request: Commands[Name]["request"],
    onProgress?: (progress: Commands[Name]["progress"]) => void,
  ): Promise<Commands[Name]["reply"]> {
    return new Promise((resolve, reject) => {
      this.#pending.push({ resolve, reject, onProgress });
      const connection = (this.#connection ??= this.#start());
      connection.then(
        (worker) => {
          if (connection === this.#connection) worker.send({ command, ...request });
        },
        (error: unknown) => {
          if (connection === this.#connection) this.#close(new Error(messageOf(error)));
        },
      );
    });
  }

  /** Ends the worker if it is busy, and with it every request that is unanswered. */
  stop(): void {
    if (this.#pending.length > 0) this.restart();
  }

  /** Ends the worker even if it is idle. The next request gets a new one. */
  restart(): void {
    this.#close(new Stopped());
  }

  #start(): Promise<Connection> {
    const connection = this.#connect((message) => {
      if (connection === this.#connection) this.#receive(message);
    });
    return connection;
  }

  #receive(message: WorkerMessage): void {
    clearTimeout(this.#deadline);
    switch (message.kind) {
      case "reply":
        this.#pending.shift()?.resolve(message.value);
        break;
      case "refusal":
        this.#pending.shift()?.reject(new Error(message.text));
        break;
      case "crash":
        this.#close(new Error(message.text));
        break;
      case "progress":
        this.#pending[0]?.onProgress?.(message.value);
        break;
      case "deadline":
        this.#deadline = setTimeout(() => {
          this.#close(new Error(message.text));
        }, message.seconds * 1000);
        break;
      case "alive":
        break;
    }
  }

  #close(reason: Error): void {
    clearTimeout(this.#deadline);
    this.#connection?.then(
      (worker) => {
        worker.close();
      },
      () => undefined,
    );
    this.#connection = undefined;
    for (const pending of this.#pending.splice(0)) pending.reject(reason);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/**
 * Returns a function that runs `task` on one input at a time. Of the inputs that come meanwhile,
 * only the last is run. `task` must handle its own errors.
 */
export function latestOnly<Input>(task: (input: Input) => Promise<void>): (input: Input) => void {
  let waiting: [Input] | undefined;
  let isBusy = false;
  const drain = async (): Promise<void> => {
    isBusy = true;
    while (waiting) {
      const [input] = waiting;
      waiting = undefined;
      await task(input);
    }
    isBusy = false;
  };
  return (input) => {
    waiting = [input];
    if (!isBusy) void drain();
  };
}
