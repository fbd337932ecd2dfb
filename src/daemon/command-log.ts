import { shortened } from '../engine/base/cut.js';
import type { Host } from '../engine/base/host.js';
import { withoutSecrets } from '../engine/base/secrets.js';
import type { Table } from '../engine/base/value.js';
import { redactRequest } from '../engine/control/request.js';
import type { ControlTable } from '../engine/control/table.js';
import type { Dispatcher } from '../engine/control/target.js';
import { serverObject } from '../engine/schema/objects/server.js';
import { formatInline } from '../engine/text/print.js';

const MAX_LOGGED_LENGTH = 500;

function describeRequest(table: ControlTable, { type, ...given }: Table): string {
  const fields = formatInline(redactRequest(table.lookUp(String(type)), given));
  return shortened(withoutSecrets(`${type} ${fields}`), MAX_LOGGED_LENGTH);
}

/** The control table, with `log-command-channel` and `commands-not-logged` applied. */
export function withCommandLog(table: ControlTable, host: Host): Dispatcher {
  return {
    dispatch(request, session) {
      const server = serverObject.decode(table.configuration.active('server', '') ?? {});
      if (server['log-command-channel'] && !server['commands-not-logged'].includes(String(request.type))) {
        host.log('info', `command from ${session.origin}: ${describeRequest(table, request)}`);
      }
      return table.dispatch(request, session);
    },
  };
}
