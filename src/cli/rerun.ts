/** The one place that decides whether a statement that did not end well may be sent again. */

import { cancellationOf, type Outcome, receiverOf, type Request, type Rerun } from "./request.ts";

/** Past this many tries of one request, signals are not a likely cause any more. */
const MAX_TRIES = 20;

/**
 * `outcome` is undefined if nothing shows that the request started. Unless the answer is `never`, the
 * request's receiver has forgotten its rows.
 */
export function rerunOf(request: Request, outcome: Outcome | undefined, tries: number): Rerun {
  if (tries >= MAX_TRIES) return "never";
  if (!outcome) return "at once";
  if (outcome.type !== "failed" || cancellationOf(request)) return "never";
  const reads = request.effect === "reads";
  const harmless = outcome.hitByOthersSignal
    ? reads || !request.failsOnSignal
    : outcome.whileCompiling;
  if (!harmless || receiverOf(request)?.restart() === false) return "never";
  if (!outcome.hitByOthersSignal) return "compiled anew";
  return reads ? "at once" : "in the same transaction";
}
