// Turns the calls of the Lua configuration into the settings that the YAML form has for them.
import type { Place } from '../../base/errors.js';
import { isTable, type Table, type Value } from '../../base/value.js';
import { didYouMean } from '../../text/suggest.js';
import type { FileMention } from '../source-files.js';
import { type LuaValue, luaStatements } from './lua-syntax.js';
import { type RecursorSettings, recursorMistake } from './settings.js';

/** Tables that are built from variables can double in size with each line. */
const MAX_VALUES = 10_000;

function optionsIn(value: Value | undefined): Table {
  return value !== undefined && isTable(value) ? value : {};
}

const transferred = ([addresses, name, options]: Value[]): Value => [{ ...optionsIn(options), name, addresses }];
const anchor = ([name, data]: Value[]): Value => [{ name, dsrecords: [data] }];
const asGiven = (args: Value[]): Value => [args];

/** For each function: its setting, how many arguments it needs, and the value that they make. */
const CALLS: ReadonlyMap<string, readonly [string, number, (args: Value[]) => Value]> = new Map(
  Object.entries<readonly [string, number, (args: Value[]) => Value]>({
    rpzFile: ['rpzs', 1, ([name, options]) => [{ ...optionsIn(options), name }]],
    rpzPrimary: ['rpzs', 2, transferred],
    rpzMaster: ['rpzs', 2, transferred],
    addTA: ['trustanchors', 2, anchor],
    addDS: ['trustanchors', 2, anchor],
    clearTA: ['trustanchors', 0, ([name = '']) => [{ clear: name }]],
    clearDS: ['trustanchors', 0, ([name = '']) => [{ clear: name }]],
    addNTA: ['negative-trustanchors', 1, ([name]) => [{ name }]],
    clearNTA: ['negative-trustanchors', 0, ([name = '']) => [{ clear: name }]],
    readTrustAnchorsFromFile: ['trustanchorfile', 1, ([file]) => file],
    zoneToCache: ['zonetocaches', 3, ([zone, method, sources]) => [{ zone, method, sources }]],
    addSortList: ['sortlists', 2, asGiven],
    addProxyMapping: ['proxymappings', 2, asGiven],
    addAllowedAdditionalQType: ['allowed-additional-qtypes', 2, asGiven],
    protobufServer: ['protobuf-servers', 1, asGiven],
    outgoingProtobufServer: ['outgoing-protobuf-servers', 1, asGiven],
    setProtobufMasks: ['protobuf-mask-v4', 2, asGiven],
    dnstapFrameStreamServer: ['dnstap-framestream-servers', 1, asGiven],
    dnstapNODFrameStreamServer: ['dnstap-nod-framestream-servers', 1, asGiven],
  }),
);

function plainArguments(args: readonly LuaValue[], place: Place): Value[] {
  let count = 0;
  const plain = (value: LuaValue, depth: number): Value => {
    if (++count > MAX_VALUES || depth > 32)
      throw recursorMistake(place, `this call has more than ${MAX_VALUES} values, or is nested too deep`);
    if (typeof value === 'string') return value;
    const entries = [...value].map(([key, inner]) => [key, plain(inner, depth + 1)] as const);
    return value.has('1') ? entries.map(([, inner]) => inner) : Object.fromEntries(entries);
  };
  return args.map((value) => plain(value, 0));
}

async function readCalls(
  settings: RecursorSettings,
  path: string,
  by: FileMention,
  variables: Map<string, LuaValue>,
): Promise<void> {
  const { files, report } = settings.context;
  await files.include(path, by, async (file) => {
    for (const statement of luaStatements(await file.text(), file.path, variables)) {
      const place = { file: file.path, line: statement.line };
      if ('names' in statement) {
        const used = [...new Set(statement.names.filter((name) => CALLS.has(name) || name === 'dofile'))];
        if (used.includes('addProxyMapping'))
          report.fail(place, 'this code changes the addresses that allow-from sees, and Lua is not run');
        const advice =
          used.length > 0
            ? `write its calls of ${used.join(' and ')} with constant arguments`
            : 'see whether it configures anything';
        report.addAt(place, 'lua', used[0] ?? 'code', 'not-converted', `Lua is not run; ${advice}`);
        continue;
      }
      const { call } = statement;
      const args = plainArguments(statement.args, place);
      const mention = { place, object: 'lua', field: call };
      const [name, least = 0, make] = CALLS.get(call) ?? [];
      if (args.length < least) throw recursorMistake(place, `${call} needs ${least} arguments`);
      if (name !== undefined && make !== undefined)
        settings.add({ ...mention, name, value: make(args), merge: name === 'trustanchorfile' ? 'replace' : 'extend' });
      else if (call === 'dofile' && typeof args[0] === 'string') await readCalls(settings, args[0], mention, variables);
      else if (call === 'pdnslog' || call === 'print')
        report.addAt(place, 'lua', call, 'obsolete', 'it only writes to the log');
      else
        report.addAt(
          place,
          'lua',
          call,
          'not-converted',
          `Lua is not run, and this is no function of the configuration${didYouMean(call, CALLS.keys())}`,
        );
    }
  });
}

/** A script can keep clients out. One that may do so fails the conversion, since its rules cannot be known. */
async function inspectScript(settings: RecursorSettings, path: string, by: FileMention): Promise<void> {
  const { files, report } = settings.context;
  await files.include(path, by, async (file) => {
    const code = (await file.text()).replace(/^[ \t]*--(?!\[|\]).*/gm, '');
    const filtersClients = /\bipfilter\b/.test(code);
    const seesClient = /\bremoteaddr\b|\bgettag|\bpreresolve_ffi\b|\bpreresolve\s*\(\s*\w+\s*,/.test(code);
    if (filtersClients || (seesClient && /\b(?:REFUSED|DROP|Drop)\b|rcode\s*=\s*5\b/.test(code))) {
      report.fail(
        by.place,
        `${path} may keep clients out, and Lua is not run; put those rules in allow-from, and convert without the script`,
      );
    }
  });
  settings.note('lua-dns-script', 'not-converted', 'Lua is not run; write policies for what the script does');
}

export async function readLuaFiles(settings: RecursorSettings): Promise<void> {
  const [configuration, script] = ['lua-config-file', 'lua-dns-script'].map((name) =>
    settings.text(name) === '' ? undefined : settings.last(name),
  );
  if (configuration !== undefined) await readCalls(settings, String(configuration.value), configuration, new Map());
  if (script !== undefined) await inspectScript(settings, String(script.value), script);
}
