import { SERVICE } from '../../bus/api.ts';
import type { Bus } from '../../bus/connection.ts';
import { follow, keepConnected } from '../../bus/follow.ts';
import type { Status } from '../../daemon/status.ts';
import { callDaemon } from './client.ts';

const RETRY_MS = 1000;

/** Tells the status now and whenever it may have changed, for ever. Undefined stands for no daemon, or no bus. */
export function followDaemon(onStatus: (status: Status | undefined) => void): Promise<void> {
  let current: Bus | undefined;
  let isStale = false;
  let isAsking = false;
  // One question at a time, so that the last answer is the newest.
  const refresh = async (): Promise<void> => {
    isStale = true;
    if (isAsking) return;
    for (isAsking = true; isStale; ) {
      isStale = false;
      const retry = (): undefined => void setTimeout(() => void refresh(), RETRY_MS);
      onStatus(current && (await callDaemon(current, 'Status').catch(retry)));
    }
    isAsking = false;
  };
  return keepConnected(
    (bus) =>
      follow(bus, SERVICE, {
        onOwner: (owner) => {
          current = owner ? bus : undefined;
          void refresh();
        },
        onSignal: ({ member }) => void (member === 'Changed' && refresh()),
      }),
    () => void refresh(),
  );
}
