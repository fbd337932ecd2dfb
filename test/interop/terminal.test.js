import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { after, test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { connect } from '#dist/engine/channel/client.js';
import { serveDatabase } from '#test/channel.js';
import { Sandbox } from '#test/cli.js';
import { eventually } from '#test/daemon.js';

const box = new Sandbox();
let served = await serveDatabase(box);
after(() => served.close());
for (const [name, file] of [
  ['cacheserve', 'run'],
  ['nom-tell', 'legacy'],
  ['cacheserve-dumpconf', 'legacy'],
]) {
  symlinkSync(fileURLToPath(new URL(`../../bin/${file}.js`, import.meta.url)), box.path(name));
}
let terminals = 0;

/** Runs a command in a real terminal. `see` waits until the screen matches. */
function openTerminal(context, command) {
  const env = {
    ...box.env,
    PATH: `${box.folder}:${process.env.PATH}`,
    NOM_TELL_HISTFILE: box.path('history'),
    LANG: 'C.UTF-8',
  };
  const socket = box.path(`tmux-${terminals++}`);
  const tmux = (...args) => execFileSync('tmux', ['-S', socket, '-f', '/dev/null', ...args], { env, encoding: 'utf8' });
  tmux('new-session', '-d', '-x', '120', '-y', '60', '-c', box.folder, `${command}; echo status=$?; sleep 120`);
  context.after(() => tmux('kill-server'));
  return {
    type: (text) => tmux('send-keys', '-l', '--', text),
    press: (key) => tmux('send-keys', key),
    see: (pattern) => eventually(() => assert.match(tmux('capture-pane', '-p').trimEnd(), pattern) ?? true),
  };
}

test('the prompt completes, continues, shows events, reconnects and remembers', async (context) => {
  const { type, press, see } = openTerminal(context, 'nom-tell cacheserve');
  await see(/cacheserve>$/);
  type('resolver.upd\t');
  await see(/> resolver.update$/);
  type('name=w\t');
  await see(/name=world$/);
  type('preload=(\r');
  await see(/\.\.\.>$/);
  type('(a.example A 192.0.2.1))\rconnection.subscribe-all\r');
  await see(/type => 'resolver.update'\n}.*type => 'connection.subscribe-all'\n}\ncacheserve>$/s);

  type('half typed');
  await see(/half typed$/);
  await served.close();
  served = await serveDatabase(box, served.port);
  await see(/Connected again.*\ncacheserve> half typed$/);
  await (await connect(served.literal)).call({ type: 'view.add', name: 'lab', resolver: 'world' });
  await see(/event:\n{\n +type => 'view.changed'\n.*}\ncacheserve> half typed$/s);
  press('C-c');
  await see(/half typed\^C\ncacheserve>$/);
  type('view.get name=absent\r');
  await see(/err => 'not found'.*cacheserve>$/s);
  press('C-d');
  await see(/status=0$/);

  const next = openTerminal(context, 'cacheserve tell -c served.vdb2');
  await next.see(/served.vdb2>$/);
  next.press('Up');
  await next.see(/> view.get name=absent$/);
});

const SHELLS = {
  bash: ['bash --norc', 'source <(cacheserve completion bash)'],
  zsh: ['zsh -f', 'autoload -U compinit; compinit -u -D; source <(cacheserve completion zsh)'],
};

for (const [shell, [command, setUp]] of Object.entries(SHELLS)) {
  test(`${shell} completes commands, flags, names and files`, async (context) => {
    const { type, press, see } = openTerminal(context, command);
    type(`${setUp}; echo ready$((1 + 1))\r`);
    await see(/ready2/);
    const cases = [
      ['cacheserve sta\t', 'cacheserve stat'],
      ['cacheserve dumpc\t--conf\tchannel.c\t', 'cacheserve dumpconf --configuration channel.conf'],
      [
        'cacheserve-dumpconf --object-type=resol\t--name w\t',
        'cacheserve-dumpconf --object-type=resolver --name world',
      ],
      ['cacheserve stats -o uptime,hit\t', 'cacheserve stats -o uptime,hit-rate'],
      ['nom-tell cacheser\tresolver.ge\tna\tw\t', 'nom-tell cacheserve resolver.get name=world'],
    ];
    for (const [keys, line] of cases) {
      type(keys);
      await see(new RegExp(`[#$%] ${line} *$`, 'm'));
      press('C-u');
    }
  });
}

test('init asks until the answers are valid, and before it replaces a file', async (context) => {
  box.write('site.conf', 'mine');
  const init = 'cacheserve init -o site.conf';
  const { type, press, see } = openTerminal(context, `${init}; ${init}; ${init}`);
  await see(/Replace it\? \[y\/N]$/);
  type('\r');
  await see(/nothing was written\n.*\[y\/N]$/);
  type('y\r');
  await see(/Listen on:$/);
  press('C-c');
  await see(/Listen on:\s*Error: cancelled.*\n.*\[y\/N]$/);
  assert.equal(box.read('site.conf'), 'mine');
  type('y\r');
  await see(/Listen on:$/);
  type('192.0.2.53:53\r');
  await see(/not an address to listen on.*\nListen on:$/);
  type('0.0.0.0\r');
  await see(/Clients:$/);
  type('0.0.0.0/0\r');
  await see(/open resolver.*\nClients:$/);
  type('10.0.0.0/8, 192.168.0.0/16\r');
  await see(/Wrote site.conf.*\nstatus=0$/);
  assert.match(box.read('site.conf'), /patterns => \(0.0.0.0\/0\).*=> 10.0.0.0\/8 .*=> 192.168.0.0\/16 /s);
});
