/** All that the library asks of a JavaScript runtime. */

export interface Platform {
  /** Such as `"linux"`, `"darwin"` or `"windows"`. */
  readonly os: string;
  /** Such as `"x86_64"` or `"aarch64"`. */
  readonly arch: string;
  /** `"musl"` where that is the C library. */
  readonly env?: string;
}

export interface ExitStatus {
  readonly code: number;
  readonly signal: string | null;
}

/** How long the pipes may outlast the process, in ms. A wrapper's own child can hold them open. */
export const PIPE_GRACE = 250;

export interface ChildListener {
  /** The bytes are valid only during the call. */
  stdout(bytes: Uint8Array): void;
  stderr(text: string): void;
  /** Called last, once all output has been passed on. */
  exit(status: ExitStatus): void;
}

export type Stdin = "a real pipe" | "any";

/** What a child takes from this program. Each is missing if it could not be read. */
export interface Surroundings {
  readonly env?: Readonly<Record<string, string>>;
  readonly cwd?: string;
}

export interface SpawnOptions extends Surroundings {
  /** A real pipe is the default, and costs a `mkfifo` on Node. */
  readonly stdin?: Stdin;
}

export const DEAF: ChildListener = { stdout() {}, stderr() {}, exit() {} };

/** A child process with three pipes. Where it can be, it is out of reach of the terminal's Ctrl-C. */
export interface Child {
  /** A short write needs no turn of the event loop, so it works while the program exits. */
  readonly writesAtOnce?: boolean;
  readonly pid: number;
  /** Resolves after the listener's `exit`. */
  readonly exited: Promise<void>;
  /** Resolves when the pipe has taken the text. It never rejects: `exit` reports a child that is gone. */
  write(text: string | Uint8Array): Promise<void>;
  closeInput(): Promise<void>;
  /** Does nothing once it has exited. */
  signal(signal: "SIGINT" | "SIGTERM" | "SIGKILL"): void;
  /** While paused, stdout is not read, so the child blocks when the pipe is full. */
  setPaused(paused: boolean): void;
  /** Whether the program must go on running for its sake. At first it must. */
  setKeepAlive(keepAlive: boolean): void;
}

export type Permission =
  | { name: "read" | "write"; path: string }
  | { name: "run"; command: string }
  | { name: "net"; host: string }
  | { name: "env"; variable: string };

export interface FileInfo {
  readonly size: number;
  readonly mtime: Date | null;
  readonly mode: number | null;
  /** The device and the file's number on it, which together tell one file from another. */
  readonly dev: number;
  readonly ino: number | null;
  readonly isDirectory: boolean;
}

export interface FolderEntry {
  readonly name: string;
  /** False for a link, whatever that leads to. */
  readonly isDirectory: boolean;
  readonly isSymlink: boolean;
}

/** A file that is open only so that it can be synced. */
export interface SyncableFile {
  /** `fdatasync`, off the main thread. It covers what any process has written to the file. */
  sync(): Promise<void>;
  close(): void;
}

/** Each method fails with the runtime's own error, such as `Deno.errors.NotFound`. */
export interface Files {
  stat(path: string): Promise<FileInfo>;
  list(path: string): Promise<FolderEntry[]>;
  read(path: string): Promise<Uint8Array<ArrayBuffer>>;
  write(path: string, bytes: Uint8Array, mode: number): Promise<void>;
  /** Opens a file for reading, and on Windows, which syncs no other, for writing too. */
  openToSync(path: string): Promise<SyncableFile>;
  rename(from: string, to: string): Promise<void>;
  /** Removes a file, or a folder with all that it holds. */
  remove(path: string): Promise<void>;
  /** Like `remove`, for a program that is ending and cannot wait. */
  removeSync(path: string): void;
  /** Makes a folder and any above it, unless they are there. */
  makeFolder(path: string): Promise<void>;
  /** Makes a new folder for temporary files that only this user can read. */
  makeTemporaryFolder(): Promise<string>;
}

export interface Runtime {
  readonly platform: Platform;
  readonly cores: number;
  /** How many children can run at once. One more fails with `POOL_FULL`. */
  readonly maxChildren: number;
  readonly files: Files;
  /**
   * `env` is added to the variables in `options`, or else to this process's. Throws a `ShellError` with
   * the code `NOT_FOUND`, or `POOL_FULL` if the system has no room for another process.
   */
  spawn(
    program: string,
    args: string[],
    env: Record<string, string>,
    to: ChildListener,
    options?: SpawnOptions,
  ): Child;
  /** The same for a program that is no CLI, on Unix. Its output is dropped. */
  spawnHelper(program: string, args: string[], env: Record<string, string>): Child;
  cwd(): string;
  /** A copy of all variables, if they can be read without a prompt. */
  variables(): Record<string, string> | undefined;
  /** An environment variable. It may prompt for the permission, and is undefined without it. */
  variable(name: string): string | undefined;
  /** Never prompts. */
  isGranted(permission: Permission): boolean;
  isPermissionError(error: unknown): boolean;
  /** `listener` is called when the program has nothing left to do. It gives true if it adds work. */
  onIdleExit(listener: () => boolean): void;
  /**
   * `listener` is called when the program has run out of work. `mustWaitNow` says that nobody else will
   * add any, and that `onExit` will be too late to see a child end.
   */
  onLastTurn(listener: (mustWaitNow: boolean) => void): void;
  /** Whether a child has ended, asked without the event loop. Undefined if that can't be told. */
  hasEnded(pid: number): boolean | undefined;
  /** `listener` is called as the program ends, and cannot wait for anything. */
  onExit(listener: () => void): void;
  /** Gives a way to write to stderr, if that is a terminal. */
  terminal(): ((text: string) => void) | undefined;
}
