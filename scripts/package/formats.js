// Turns the tree of files into an archive, a .deb or an .rpm. Each `build` works in `folder` and returns its file.
import { mkdirSync, readdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { MANIFEST, run, write } from './tools.js';
import { linkOriginalPaths } from './tree.js';

const SUMMARY = 'Caching DNS resolver with a policy engine';
const DESCRIPTION = [
  'A validating resolver for large networks, with filtering, rate limits and',
  'offline configuration tools. It is compatible with CacheServe 7.',
];
const SCRIPTS = '/usr/lib/cacheserve/packaging';
/** Both kinds of package sort a tilde before the release itself. */
const VERSION = MANIFEST.version.replaceAll('-', '~');

/** Hard links, so that no format copies the tree. */
function linkTree(tree, path) {
  mkdirSync(join(path, '..'), { recursive: true });
  run('cp', ['-al', tree, path]);
}

function layOutSystem(tree, root) {
  linkTree(tree, join(root, 'usr'));
  linkOriginalPaths(join(root, 'usr/local/nom'), '../..');
  mkdirSync(join(root, 'usr/local/nom/etc/sysconfig'), { recursive: true });
}

function buildArchive({ tree, folder }) {
  const name = `cacheserve-${MANIFEST.version}-linux-${process.arch}`;
  linkTree(tree, join(folder, name));
  linkOriginalPaths(join(folder, name, 'nom'), '..');
  run('tar', ['--owner=0', '--group=0', '--sort=name', '-czf', `${name}.tar.gz`, name], { cwd: folder });
  return join(folder, `${name}.tar.gz`);
}

/** The versions of the C and C++ libraries that the compiled files need. */
function debianLibraries(folder, home) {
  const addons = readdirSync(home, { recursive: true }).filter((name) => name.endsWith('.node'));
  const binaries = ['runtime/node', ...addons.filter((name) => name.startsWith('native/'))];
  write(join(folder, 'debian/control'), 'Source: cacheserve\n\nPackage: cacheserve\nArchitecture: any\n');
  const line = run('dpkg-shlibdeps', ['-O', ...binaries.map((name) => join(home, name))], { cwd: folder });
  return line.trim().replace('shlibs:Depends=', '');
}

function buildDeb({ tree, folder, release }) {
  const root = join(folder, 'root');
  layOutSystem(tree, root);
  renameSync(join(root, 'usr/share/zsh/site-functions'), join(root, 'usr/share/zsh/vendor-completions'));
  const sums = run('find', ['usr', '-type', 'f', '-exec', 'md5sum', '{}', '+'], { cwd: root });
  const architecture = run('dpkg', ['--print-architecture']).trim();
  write(join(root, 'DEBIAN/md5sums'), sums);
  write(join(root, 'DEBIAN/postinst'), `#!/bin/sh\n[ "$1" != configure ] || exec ${SCRIPTS}/set-up.sh\n`, 0o755);
  write(join(root, 'DEBIAN/prerm'), `#!/bin/sh\n[ "$1" != remove ] || exec ${SCRIPTS}/shut-down.sh\n`, 0o755);
  write(
    join(root, 'DEBIAN/postrm'),
    '#!/bin/sh\nif [ "$1" = remove ] && [ -d /run/systemd/system ]; then systemctl daemon-reload || true; fi\n',
    0o755,
  );
  const control = `Package: cacheserve
Version: ${VERSION}-${release}
Architecture: ${architecture}
Maintainer: The cacheserve project
Installed-Size: ${Number.parseInt(run('du', ['-sk', tree]), 10)}
Depends: ${debianLibraries(folder, join(root, 'usr/lib/cacheserve'))}, passwd
Section: net
Priority: optional
Description: ${[SUMMARY, ...DESCRIPTION].join('\n ')}
`;
  write(join(root, 'DEBIAN/control'), control);
  const file = join(folder, `cacheserve_${VERSION}-${release}_${architecture}.deb`);
  run('dpkg-deb', ['--root-owner-group', '-Zgzip', '-z6', '--build', root, file]);
  return file;
}

function rpmSpec(release) {
  return `%global debug_package %{nil}
%global __os_install_post %{nil}
%global _build_id_links none
%global _binary_payload w6.gzdio
%global __requires_exclude_from ^/usr/lib/cacheserve/(bin|dist|docs|node_modules)/
Name: cacheserve
Version: ${VERSION}
Release: ${release}
Summary: ${SUMMARY}
License: ${MANIFEST.license}
AutoProv: no
Requires(post): /usr/sbin/useradd
Requires(post): util-linux

%description
${DESCRIPTION.join('\n')}

%install
cp -al %{_topdir}/root/usr %{buildroot}/

%post
${SCRIPTS}/set-up.sh

%preun
[ "$1" != 0 ] || ${SCRIPTS}/shut-down.sh

%postun
if [ "$1" = 0 ] && [ -d /run/systemd/system ]; then systemctl daemon-reload || true; fi

%files
%defattr(-,root,root,-)
/usr/bin/*
/usr/lib/cacheserve
/usr/lib/systemd/system/cacheserve.service
/usr/local/nom
/usr/share/bash-completion/completions/*
%dir /usr/share/doc/cacheserve
%license /usr/share/doc/cacheserve/copyright
/usr/share/doc/cacheserve/manual
/usr/share/man/man1/*
/usr/share/zsh/site-functions/_cacheserve
`;
}

function buildRpm({ tree, folder, release }) {
  layOutSystem(tree, join(folder, 'root'));
  write(join(folder, 'cacheserve.spec'), rpmSpec(release));
  const macros = [
    `_topdir ${folder}`,
    `_dbpath ${folder}/db`,
    '_rpmfilename %%{NAME}-%%{VERSION}-%%{RELEASE}.%%{ARCH}.rpm',
  ];
  run('rpmbuild', ['-bb', ...macros.flatMap((macro) => ['--define', macro]), 'cacheserve.spec'], { cwd: folder });
  return join(folder, 'RPMS', readdirSync(join(folder, 'RPMS'))[0]);
}

export const FORMATS = {
  archive: { build: buildArchive, programs: ['tar', 'gzip'], from: 'tar and gzip' },
  deb: { build: buildDeb, programs: ['dpkg-deb', 'dpkg-shlibdeps'], from: 'dpkg-dev' },
  rpm: { build: buildRpm, programs: ['rpmbuild'], from: 'rpm (Debian) or rpm-build (Red Hat)' },
};
