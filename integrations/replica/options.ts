import { checkFunction, checkName, checkNumber, checkObject } from "../../src/base/checks.ts";

/** How to run Litestream. */
export interface LitestreamOptions {
  /** The program: a path, or a name on PATH. `"litestream"` by default. */
  litestreamProgram?: string;
  /** Variables to add to Litestream's environment, such as `AWS_SECRET_ACCESS_KEY`. */
  env?: Readonly<Record<string, string | undefined>>;
  /** How long a restore, a first snapshot or the last upload may take, in ms. 600,000. */
  timeout?: number;
}

/** The options of `replicate`. */
export interface ReplicateOptions extends LitestreamOptions {
  /** Hears of trouble that no call is waiting for. By default it goes to `console.error`. */
  onError?: (error: Error) => void;
}

export interface LitestreamSettings {
  readonly program: string;
  readonly env: Record<string, string>;
  readonly timeout: number;
}

/** The longest delay that a timer can hold, in ms. */
export const MAX_DELAY = 2 ** 31 - 1;

export function toSettings(options: LitestreamOptions): LitestreamSettings {
  checkObject("options", options);
  const { litestreamProgram: program = "litestream", env = {}, timeout = 600_000 } = options;
  checkName("litestreamProgram", program);
  checkNumber("timeout", timeout, 1);
  checkObject("env", env);
  const given = Object.entries(env).filter(([, value]) => value !== undefined);
  // The runtime's own error would print the value.
  for (const [name, value] of given) {
    if (!/^[^=\0]+$/.test(name)) {
      throw new TypeError('A name in env is empty, or has "=" or U+0000');
    }
    if (value !== "") checkName(`env.${name}`, value);
  }
  return {
    program,
    env: Object.fromEntries(given) as Record<string, string>,
    timeout: Math.min(timeout, MAX_DELAY),
  };
}

/** `onError`, made safe to call: a fault in it must not stop the replication. */
export function toReporter(
  { onError = console.error }: ReplicateOptions,
): (error: unknown) => void {
  checkFunction("onError", onError);
  return async (error) => {
    try {
      await onError(error as Error);
    } catch (fault) {
      console.error(fault);
    }
  };
}
