// Drives the language server and the syntax file from Debian's Neovim, set up as docs/editors.md says.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { resolve } from 'node:path';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { Sandbox } from '#test/cli.js';
import { basicConfiguration, Daemon } from '#test/daemon.js';
import { SITE } from '#test/language.js';

const HELPERS = `
local seen = {}
local function await(what, condition) assert(vim.wait(60000, condition, 20), 'no ' .. what .. ': ' .. vim.inspect(vim.diagnostic.get(0))) end
local function shown(pattern)
  local found
  await(pattern, function()
    found = vim.tbl_filter(function(one) return one.message:find(pattern) end, vim.diagnostic.get(0))[1]
    return found ~= nil
  end)
  return { line = found.lnum + 1, severity = found.severity, code = found.code }
end
local function go_to(text) vim.fn.cursor(1, 1) assert(vim.fn.search(text) > 0, text) end
local function ask(method, more)
  local request = vim.tbl_extend('force', vim.lsp.util.make_position_params(), more or {})
  local _, response = next(vim.lsp.buf_request_sync(0, 'textDocument/' .. method, request, 60000))
  return assert(response.result, vim.inspect(response))
end
local function choose(label)
  local item = vim.tbl_filter(function(one) return one.label == label end, ask('completion').items)[1]
  vim.lsp.util.apply_text_edits({ item.textEdit }, vim.api.nvim_get_current_buf(), 'utf-16')
end
local function group(text) go_to(text) return vim.fn.synIDattr(vim.fn.synID(vim.fn.line('.'), vim.fn.col('.'), 1), 'name') end
`;

/** The command that starts Neovim and runs `script`, which fills the table `seen`. It ends up in seen.json. */
function prepare(box, script) {
  const [, setup] = /```lua\n(.*?)```/s.exec(readFileSync('docs/editors.md', 'utf8'));
  mkdirSync(box.path('bin'));
  symlinkSync(resolve('bin/run.js'), box.path('bin/cacheserve'));
  box.env.PATH = `${box.path('bin')}:${box.env.PATH}`;
  box.write('init.lua', setup.replace(/\/usr\S*\/cacheserve/, resolve('.')));
  const finish = `vim.fn.writefile({ vim.json.encode(seen) }, '${box.path('seen.json')}')`;
  box.write(
    'script.lua',
    `${HELPERS} local ok, failure = pcall(function() ${script} end) seen.failure = failure ${finish} vim.cmd('qall!')`,
  );
  return ['nvim', '--headless', '-n', '-i', 'NONE', '-u', box.path('init.lua'), '-S', box.path('script.lua')];
}

test('in a folder: errors, completion, warnings, hover, definition, references, formatting and colours', async () => {
  const box = new Sandbox();
  box.write('site.conf', SITE);
  box.write(
    'ads.conf',
    "# Ads.\n{\nobject=policy name=ads # why\n   selector=(qname (malwa subdomain))\naction=drop comment='a # b' }\n",
  );
  const script = `
    seen.filetype = vim.bo.filetype
    seen.error = shown("did you mean 'malware'")
    go_to('malwa') choose('malware')
    seen.warning = shown('never runs')
    go_to('qname') seen.hover = ask('hover').contents.value
    go_to('malware') seen.references = #ask('references', { context = { includeDeclaration = false } })
    vim.lsp.buf.formatting_sync(nil, 60000)
    vim.cmd('write')
    seen.groups = vim.tbl_map(group, { 'Ads', 'policy', 'selector', 'qname', 'why', '# b' })
    go_to('malware') vim.cmd('normal gd')
    await('jump', function() return vim.fn.expand('%:t') == 'site.conf' end)
    seen.definition = vim.fn.line('.')
    seen.address = group('127.0.0.0/8')`;
  const [program, ...words] = prepare(box, script);
  await promisify(execFile)(program, [...words, 'ads.conf'], { cwd: box.folder, env: box.env, timeout: 240_000 });
  const { hover, ...seen } = JSON.parse(box.read('seen.json'));
  assert.deepEqual(seen, {
    filetype: 'cacheserve',
    error: { line: 4, severity: 1 },
    warning: { line: 3, severity: 2, code: 'unbound-policy' },
    references: 2,
    groups: ['Comment', 'Type', 'Field', 'Keyword', 'Comment', 'String'].map((name) => `cacheserve${name}`),
    definition: 5,
    address: 'cacheserveAddress',
  });
  assert.match(hover, /matches an entry of the list/);
  const fields = [
    'object => policy',
    'name => ads # why',
    'selector => (qname (malware subdomain))',
    'action => drop',
    "comment => 'a # b'",
  ];
  assert.equal(box.read('ads.conf'), `# Ads.\n{\n    ${fields.join('\n    ')}\n}\n`);
});

for (const [target, flags] of [
  ['daemon', []],
  ['database', ['-c', Daemon.database]],
]) {
  test(`in editconf, names come from the ${target}`, async (context) => {
    const daemon = await Daemon.start((port) => `${basicConfiguration(port)} { object => name-list name => malware }`);
    context.after(() => daemon.stop());
    const script = `
      seen.filetype = vim.bo.filetype
      vim.cmd('cd /')
      go_to('name =>') vim.fn.append('.', 'selector => (qname (mal subdomain)) action => drop')
      shown("no name%-list 'mal'")
      go_to('mal sub') choose('malware')
      shown('never runs')
      go_to('malware') seen.hover = ask('hover').contents.value
      vim.cmd('write')`;
    const env = { VISUAL: prepare(daemon.box, script).join(' ') };
    const output = await daemon.box.output(['editconf', ...flags, '-t', 'policy', '--name', 'block'], { env });
    const { hover, ...seen } = JSON.parse(daemon.box.read('seen.json'));
    assert.deepEqual(seen, { filetype: 'cacheserve' });
    assert.match(hover, /In the target.*name-list/s);
    assert.match(output, /1 added/);
  });
}
