const PAUSE_MS = 20;

/** Repeats `attempt` until it gives something. Once the time is up, it stops as soon as `mayGiveUp` allows. */
export async function keepTrying<T>(
  attempt: () => T | undefined | Promise<T | undefined>,
  seconds: number,
  mayGiveUp: () => boolean = () => true,
): Promise<T | undefined> {
  // The modules behind performance.now() and promised timers would add 3 ms to every command.
  const deadline = process.uptime() + seconds;
  for (;;) {
    const result = await attempt();
    if (result !== undefined || (process.uptime() > deadline && mayGiveUp())) return result;
    await new Promise((resolve) => setTimeout(resolve, PAUSE_MS));
  }
}
