import type { Pin } from '../config/edit.ts';
import { isOpenWifi, type Link, UNMANAGED_VISIT } from './world.ts';

/** One wired profile serves every socket, and anyone can name an open network, so those are known by their gateway too. */
export function pinOf({ name, visit, connection, gatewayMacs }: Link): Pin {
  if (!connection || visit.startsWith(UNMANAGED_VISIT)) return { interface: name };
  const isAnybodys =
    connection.type === 'wifi'
      ? isOpenWifi(connection)
      : ['ethernet', 'veth', 'bridge', 'bond', 'team', 'vlan'].includes(connection.type);
  return { uuid: connection.uuid, ...(isAnybodys && !connection.shared && { 'gateway-mac': gatewayMacs }) };
}
