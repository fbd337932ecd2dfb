import { readdirSync } from 'node:fs';
import type { Command } from '@oclif/core';
import { didYouMean, excerpt } from '../../engine/text/suggest.js';
import { UsageError } from '../failure.js';

type Declared = Pick<typeof Command, 'id' | 'args' | 'flags' | 'baseFlags'>;
type Flag = Declared['flags'][string];

const USAGE_WIDTH = 80;

function flagsOf(command: Declared): [string, Flag][] {
  return Object.entries({ ...command.flags, ...command.baseFlags });
}

/** Finds `--usage` or `--version`, which need no other argument to be right. `-v` is the latter unless it is taken. */
export function findRequest(command: Declared, argv: readonly string[]): 'usage' | 'version' | undefined {
  const flags = flagsOf(command);
  for (let index = 0; index < argv.length && argv[index] !== '--'; index++) {
    const argument = argv[index];
    const flag = flags.find(([name, { char }]) => argument === `--${name}` || argument === `-${char}`)?.[1];
    if (argument === '--usage') return 'usage';
    if (argument === '--version' || (argument === '-v' && flag === undefined)) return 'version';
    if (flag?.type === 'option') index++;
  }
  return undefined;
}

function describeFlag([name, flag]: [string, Flag]): string {
  const names = flag.char === undefined ? `--${name}` : `-${flag.char}|--${name}`;
  const text = flag.type === 'option' ? `${names} ${flag.helpValue ?? 'VALUE'}` : names;
  return flag.required ? text : `[${text}]`;
}

export function usageOf(command: Declared): string {
  const flags = flagsOf(command).filter(([, flag]) => !flag.hidden);
  const names = Object.entries(command.args).map(([name, { required }]) => {
    return required ? name.toUpperCase() : `[${name.toUpperCase()}]`;
  });
  const lines = [`usage: cacheserve ${command.id}`];
  for (const part of [...flags.map(describeFlag), '[--json]', '[-h|--help]', ...names]) {
    if (lines[lines.length - 1].length + part.length >= USAGE_WIDTH) lines.push('      ');
    lines[lines.length - 1] += ` ${part}`;
  }
  return `${lines.join('\n')}\n`;
}

function describeUnknownFlag(given: string, command: Declared): string {
  const [name] = given.split('=');
  const known = [...flagsOf(command).map(([flag]) => `--${flag}`), '--json', '--help'];
  return `unknown flag ${name}${didYouMean(name, known)}`;
}

/** Rewords a complaint of oclif's parser. */
export function asUsageError(error: Error, command: Declared): UsageError {
  const unknown: string[] = 'flags' in error && Array.isArray(error.flags) ? error.flags : [];
  const message =
    unknown.length > 0
      ? unknown.map((flag) => describeUnknownFlag(flag, command)).join('\n')
      : error.message
          .replace(/^The following errors? occurred:\s+/, '')
          .replace(/\nSee more help with --help$/, '')
          .replace(/\x1b\[\d+m/g, '');
  return new UsageError(`${message}\nSee 'cacheserve ${command.id} --help'.`);
}

export function unknownCommand(id: string): UsageError {
  const files = readdirSync(new URL('../../commands', import.meta.url)).filter((name) => name.endsWith('.js'));
  const known = files.map((name) => name.slice(0, -'.js'.length));
  return new UsageError(`unknown command ${excerpt(id)}${didYouMean(id, known)}\nSee 'cacheserve --help'.`);
}
