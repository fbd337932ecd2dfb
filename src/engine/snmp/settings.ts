import { InvalidInput, MAX_PROBLEMS, messageOf, type Problem, Refusal } from '../base/errors.js';
import { numberedLines, readTextFile } from '../text/file.js';
import { didYouMean, excerpt } from '../text/suggest.js';
import { plainPunctuation } from '../text/typography.js';
import { type AgentSettings, DIRECTIVES, UNSUPPORTED } from './directives.js';

export function defaultSettings(): AgentSettings {
  return {
    master: false,
    drivers: [],
    logSwitches: [],
    minSeverity: 0,
    severities: {},
    observer: '',
    minimalEvents: false,
    listen: [],
    communities: [],
    sinks: [],
    trapCommunity: 'public',
    system: {},
    agentx: { path: '/var/agentx/master' },
    warnings: [],
  };
}

/**
 * Adds a file's directives to `settings`, or throws all its faults. A file in Net-SNMP's own format may hold any of that
 * agent's many directives, so an unknown one there is only a warning.
 */
export function readSettings(settings: AgentSettings, file: string, format: 'snmpagent' | 'net-snmp'): void {
  const problems: Problem[] = [];
  for (const [number, line] of numberedLines(readTextFile(file))) {
    if (problems.length === MAX_PROBLEMS) break;
    const [, word, value] = /^([^\s#]\S*)\s*(.*)$/s.exec(line.trim()) ?? [];
    if (word === undefined) continue;
    const name = plainPunctuation(word).toLowerCase();
    const place = { file, line: number };
    const warn = (message: string): void => void settings.warnings.push(`${file}:${place.line}: ${message}`);
    try {
      const directive = DIRECTIVES.get(name);
      if (directive !== undefined) directive(settings, value, warn);
      else if (UNSUPPORTED.has(name) || format === 'net-snmp')
        warn(`${excerpt(word)} is not supported, and is ignored`);
      else
        problems.push({ place, message: `unknown directive ${excerpt(word)}${didYouMean(name, DIRECTIVES.keys())}` });
    } catch (error) {
      problems.push({ place, message: `${name}: ${(error instanceof Refusal && error.detail) || messageOf(error)}` });
    }
  }
  if (problems.length > 0) throw new InvalidInput('invalid configuration', problems);
}
