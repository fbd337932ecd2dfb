import { ask } from './api.js';
import { byId, element } from './elements.js';

const SVG = 'http://www.w3.org/2000/svg';
const WINDOW_SECONDS = 900;
/** A point of a graph stands for this many samples at most, which evens out single queries. */
const SAMPLES_PER_POINT = 5;

const rate = (name) => (total) => total(name) / total('seconds');
const hitRatio = (total) =>
  total('lookups') === 0 ? undefined : 100 * Math.max(0, 1 - total('misses') / total('lookups'));

const GRAPHS = [
  { id: 'queries', title: 'Queries', hint: 'Lookups each second', tone: 'plain', measure: rate('queries') },
  {
    id: 'hits',
    title: 'Hit ratio',
    hint: 'Answered from memory',
    tone: 'good',
    measure: hitRatio,
    unit: '%',
    top: 100,
  },
  { id: 'failures', title: 'Failures', hint: 'Failed lookups each second', tone: 'bad', measure: rate('failures') },
  {
    id: 'blocks',
    title: 'Blocks',
    hint: 'Stopped by us each second',
    tone: 'warning',
    measure: rate('blocks'),
  },
];

let samples = [];

function format(value, unit = '') {
  return value === undefined ? '–' : value.toLocaleString('en', { maximumFractionDigits: value < 10 ? 1 : 0 }) + unit;
}

/** The next of 1, 2, 5, 10, 20 and so on. */
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(Math.max(1, value)));
  return power * ([1, 2, 5].find((step) => step * power >= value) ?? 10);
}

function pointsOf(measure) {
  return samples.map(({ time }, index) => {
    const recent = samples.slice(Math.max(0, index + 1 - SAMPLES_PER_POINT), index + 1);
    return {
      time: Number(time),
      value: measure((name) => recent.reduce((sum, sample) => sum + Number(sample[name]), 0)),
    };
  });
}

function draw({ id, title, hint, tone, measure, unit, top }) {
  const points = pointsOf(measure);
  const last = points.at(-1);
  const highest = top ?? roundUp(Math.max(0, ...points.map(({ value }) => value)));
  // A server that has just started fills the width with the minutes that it has.
  const minutes = last ? Math.max(1, Math.ceil((last.time - points[0].time) / 60)) : 1;
  const steps = points.map(({ time, value }, index) => {
    if (value === undefined) return '';
    const place = `${(100 - (100 * (last.time - time)) / (60 * minutes)).toFixed(2)} ${(100 - (100 * value) / highest).toFixed(2)}`;
    return points[index - 1]?.value === undefined ? `M${place}L${place}` : `L${place}`;
  });
  const [svg, path] = ['svg', 'path'].map((tag) => document.createElementNS(SVG, tag));
  const label = `${title}: a graph from 0 to ${format(highest, unit)}`;
  const attributes = { viewBox: '0 0 100 100', preserveAspectRatio: 'none', role: 'img', 'aria-label': label };
  for (const [name, value] of Object.entries(attributes)) svg.setAttribute(name, value);
  path.setAttribute('d', steps.join(''));
  svg.append(path);
  const card = element(
    'div',
    `card graph ${tone}`,
    element('h3', '', title),
    element('p', 'hint', hint),
    element('p', 'value', format(last?.value, unit)),
    element('div', 'axis', format(highest, unit)),
    svg,
    element('div', 'axis', element('span', '', `${minutes} min ago`), element('span', '', 'now')),
  );
  card.id = id;
  return card;
}

export async function refreshGraphs() {
  const added = await ask('server.recent-traffic', { after: samples.at(-1)?.time ?? 0 });
  const all = [...samples, ...added];
  samples = all.filter(({ time }) => Number(time) > Number(all.at(-1).time) - WINDOW_SECONDS);
  byId('graphs').replaceChildren(...GRAPHS.map(draw));
}
