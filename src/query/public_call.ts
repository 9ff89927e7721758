import { Call } from "../base/call.ts";
import { checkQueryOptions } from "../base/checks.ts";
import type { QueryOptions } from "../base/types.ts";

/** Runs the body of the public method `entry`. Whatever goes wrong rejects, with the caller's stack. */
export function asCall<T>(
  entry: (...args: never[]) => unknown,
  options: QueryOptions | undefined,
  body: (call: Call) => Promise<T>,
  call: Call = new Call(options),
): Promise<T> {
  let result: Promise<T>;
  try {
    if (options !== undefined && options !== null) checkQueryOptions(options);
    call.followSignal();
    result = call.cancelled ? Promise.reject(call.cancelled.reason) : body(call);
    // Taking the stack is the slowest step, so it comes once the statement is on its way.
    if (!call.defersStack) call.captureStack(entry);
  } catch (error) {
    call.captureStack(entry);
    // An argument's error is thrown so deep that its own stack would not reach the caller.
    const bad = error instanceof TypeError || error instanceof RangeError;
    result = Promise.reject(bad ? call.adopt(error) : error);
  }
  return result.then((value) => {
    call.finish();
    return value;
  }, function onError(error) {
    call.finish();
    if (call.defersStack) call.captureStack(onError);
    throw call.trace(error);
  });
}
