import { shortened } from '../engine/base/cut.js';
import type { Host } from '../engine/base/host.js';
import type { Table } from '../engine/base/value.js';
import type { ControlTable } from '../engine/control/table.js';
import type { Dispatcher } from '../engine/control/target.js';
import { serverObject } from '../engine/schema/objects/server.js';
import { findObjectType } from '../engine/schema/registry.js';
import { formatInline } from '../engine/text/print.js';

const MAX_LOGGED_LENGTH = 500;

/** A request's fields, less any that may hold a secret. */
function loggableFields({ type, ...fields }: Table): Table {
  const [subject] = String(type).split('.');
  // These carry whole objects of any type, unchecked, or bulk data.
  if (subject === 'transaction' || subject === 'upload') return {};
  return findObjectType(subject)?.redact(fields) ?? fields;
}

/** The control table, with `log-command-channel` and `commands-not-logged` applied. */
export function withCommandLog(table: ControlTable, host: Host): Dispatcher {
  return {
    dispatch(request, session) {
      const server = serverObject.decode(table.configuration.active('server', '') ?? {});
      const name = String(request.type);
      if (server['log-command-channel'] && !server['commands-not-logged'].includes(name)) {
        const text = `${name} ${formatInline(loggableFields(request))}`;
        const cut = shortened(text, MAX_LOGGED_LENGTH);
        host.log('info', `command from ${session.origin}: ${cut}`);
      }
      return table.dispatch(request, session);
    },
  };
}
