// Preloaded into the daemon: shifts its wall clock by the milliseconds in a file. Timers run on, as they do when a
// real clock is set, and the real one belongs to the host.
const { readFileSync } = require('node:fs');

const realNow = Date.now;
const now = () => realNow() + Number(readFileSync('/run/clock-shift', 'utf8'));

globalThis.Date = new Proxy(Date, {
  construct: (target, args, newTarget) => Reflect.construct(target, args.length > 0 ? args : [now()], newTarget),
  get: (target, key) => (key === 'now' ? now : target[key]),
});
