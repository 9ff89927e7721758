/** Serves the application with `Deno.serve`. It prints its port, and ends when its stdin does. */

import { App } from "./app.ts";
import { type StoreName, STORES } from "./stores.ts";

const store = await STORES[Deno.args[0] as StoreName](JSON.parse(Deno.args[1]));
Deno.serve(
  { hostname: "127.0.0.1", port: 0, onListen: ({ port }) => console.log(`${port}`) },
  new App(store).handle,
);
await Deno.stdin.readable.pipeTo(new WritableStream());
await store.close();
Deno.exit();
