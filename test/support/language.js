import { ConfigDocument } from '#dist/engine/language/document.js';
import { Project } from '#dist/engine/language/project.js';

export const SITE = `{ object => server listen-on-matching => ({ patterns => (127.0.0.1) }) }
{ object => resolver name => world hints => (. ((root.test (127.0.0.2)))) }
{ object => view name => world resolver => world }
{ object => view-selector source-address => 127.0.0.0/8 view => world }
{ object => name-list name => malware }
{ object => policy name => block selector => (qname (malware subdomain)) action => answer-nxdomain }
{ object => binding policy => block view => world priority => 1 }
`;

/** A project of the texts. The first may have a `|` for the cursor. */
export function projectOf(texts, options) {
  const documents = texts.map((text, index) => new ConfigDocument(`file:///${index}.conf`, text.replace('|', '')));
  return { project: new Project(documents, options), document: documents[0], offset: texts[0].indexOf('|') };
}
