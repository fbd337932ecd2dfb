import type { DaemonContext, Service } from '../../daemon/service.js';
import { resolverObject } from '../../engine/schema/objects/resolver.js';
import type { ConfigUpdate } from '../../engine/store/update.js';
import { excerpt } from '../../engine/text/suggest.js';

/** A private root may delegate the zones that are answered locally by default. This tells its operator so at start. */
export default class PrivateRootNotice implements Service {
  private hasStarted = false;

  constructor(private readonly context: DaemonContext) {}

  apply({ objects }: ConfigUpdate): void {
    if (this.hasStarted) return;
    this.hasStarted = true;
    const undecided = objects.find(
      ({ type, fields }) => type === resolverObject.name && fields?.hints && fields['special-use-zones'] === undefined,
    );
    if (undecided === undefined) return;
    this.context.host.log(
      'info',
      `resolver ${excerpt(undecided.key)} has its own hints, but answers private zones such as 10.in-addr.arpa locally; ` +
        'set special-use-zones to false if that root delegates them, or to true to end this message',
    );
  }
}
