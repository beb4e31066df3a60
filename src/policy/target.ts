import { suggestion } from '../config/names.ts';
import { Failure } from '../failure.ts';
import { printable, quoted } from '../text.ts';
import { type Link, UNMANAGED_VISIT, type World } from './world.ts';

/** The link that a command means: the one named, else the primary connection's, else the only one connected. */
export function targetLink({ links, managed }: World, name: string | undefined): Link {
  if (name) {
    const link = links.find((each) => each.name === name);
    const names = links.map((each) => printable(each.name));
    if (link) return link;
    throw new Failure(`no interface ${quoted(name)}. ${suggestion(name, names, '"zone status" lists them.')}`);
  }
  const connected = links.filter(({ visit }) => !visit.startsWith(UNMANAGED_VISIT));
  const link = links.find(({ primary }) => primary) ?? (connected.length === 1 ? connected[0] : undefined);
  if (link) return link;
  const cause = managed ? 'there is no primary connection' : 'NetworkManager is not running';
  throw new Failure(`${cause}; name the interface with --interface`);
}
