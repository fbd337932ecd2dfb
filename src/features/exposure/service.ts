import type { DaemonContext, Service } from '../../daemon/service.js';
import { Exposure, type ObjectSnapshot } from '../../engine/config/checks/exposure.js';
import { viewSelectorObject } from '../../engine/schema/objects/view.js';
import type { ConfigUpdate } from '../../engine/store/update.js';

/** Logs the state at start. `Configuration` logs each later change that makes it worse. */
export default class ExposureWarning implements Service {
  private hasStarted = false;

  constructor(private readonly context: DaemonContext) {}

  apply({ objects: everything }: ConfigUpdate): void {
    if (this.hasStarted) return;
    this.hasStarted = true;
    const { host, table } = this.context;
    const objects: ObjectSnapshot = {
      get: (type, key) => type.decode(table.configuration.active(type.name, key) ?? {}),
      *fieldsOfAll({ name }) {
        for (const { type, fields } of everything) if (type === name && fields !== undefined) yield fields;
      },
    };
    const exposure = new Exposure(objects);
    const warnings = [...exposure.closedWarnings(), ...exposure.openWarnings(objects.fieldsOfAll(viewSelectorObject))];
    for (const warning of warnings) host.log('warning', warning);
  }
}
