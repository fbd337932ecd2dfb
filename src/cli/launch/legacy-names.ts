/** The original's executables, and the command that each one runs. */
export const LEGACY_NAMES: ReadonlyMap<string, string> = new Map([
  ['cacheserve-convertconf', 'convertconf'],
  ['cacheserve-deleteconf', 'deleteconf'],
  ['cacheserve-dumpconf', 'dumpconf'],
  ['cacheserve-editconf', 'editconf'],
  ['cacheserve-list-load', 'list-load'],
  ['cacheserve-loadconf', 'loadconf'],
  ['cacheserve-stats', 'stats'],
  ['nom-tell', 'tell'],
  ['nom_tell', 'tell'],
  ['snmpagent', 'snmpagent'],
  ['statmon_export', 'statmon-export'],
]);
