import { type BarChart, type Chart, formatCell, type LineChart } from './model.js';

const WIDTH = 560;
const BAR_PITCH = 26;
const BAR_LABELS = 230;
const PLOT = { left: 64, right: WIDTH - 24, top: 10, bottom: 250 };
/** Okabe and Ito's palette, which colour-blind readers can tell apart. The first is ours. */
const COLOURS = ['#0072b2', '#e69f00', '#009e73', '#cc79a7', '#d55e00', '#56b4e9', '#777777'];

export function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

function label(x: number, y: number, anchor: string, text: string): string {
  return `<text x="${x.toFixed(1)}" y="${y.toFixed(1)}" text-anchor="${anchor}">${escapeHtml(text)}</text>`;
}

function drawBars({ bars }: BarChart): string {
  const scale = (WIDTH - BAR_LABELS - 70) / Math.max(...bars.map(([, value]) => value), Number.MIN_VALUE);
  const shapes = bars.map(([name, value], index) => {
    const [y, length] = [index * BAR_PITCH, Math.max(0, value * scale)];
    const colour = name.startsWith('cacheserve') ? COLOURS[0] : '#a5adb5';
    return `${label(BAR_LABELS - 8, y + 16, 'end', name)}
      <rect x="${BAR_LABELS}" y="${y + 3}" width="${length.toFixed(1)}" height="18" fill="${colour}"/>
      ${label(BAR_LABELS + length + 6, y + 16, 'start', formatCell(value))}`;
  });
  return `<svg viewBox="0 0 ${WIDTH} ${bars.length * BAR_PITCH}" role="img">${shapes.join('')}</svg>`;
}

interface Axis {
  readonly ticks: readonly number[];
  place(value: number): number;
}

function axisFor(values: readonly number[], logarithmic: boolean, from: number, to: number): Axis {
  const largest = Math.max(...values, Number.MIN_VALUE);
  if (logarithmic) {
    const low = Math.floor(Math.log10(Math.min(...values.filter((value) => value > 0), largest)));
    const decades = Math.max(1, Math.ceil(Math.log10(largest)) - low);
    return {
      ticks: Array.from({ length: decades + 1 }, (_, index) => 10 ** (low + index)),
      place: (value) => from + (Math.max(0, Math.log10(value) - low) / decades) * (to - from),
    };
  }
  const unit = 10 ** Math.floor(Math.log10(Math.max(largest, 1e-3) / 5));
  const step = unit * ([1, 2, 5].find((factor) => largest / (unit * factor) <= 6) ?? 10);
  const steps = Math.max(1, Math.ceil(largest / step));
  return {
    ticks: Array.from({ length: steps + 1 }, (_, index) => index * step),
    place: (value) => from + (value / (steps * step)) * (to - from),
  };
}

function drawLines({ series, xLabel, logarithmic }: LineChart): string {
  const coordinates = (index: number): number[] => series.flatMap(({ points }) => points.map((point) => point[index]));
  const across = axisFor(coordinates(0), logarithmic === 'both', PLOT.left, PLOT.right);
  const up = axisFor(coordinates(1), logarithmic !== undefined, PLOT.bottom, PLOT.top);
  const shapes = [
    ...up.ticks.map(
      (tick) => `<path d="M${PLOT.left} ${up.place(tick).toFixed(1)}H${PLOT.right}" stroke="#dde1e5"/>
        ${label(PLOT.left - 6, up.place(tick) + 4, 'end', formatCell(tick))}`,
    ),
    ...across.ticks.map((tick) => label(across.place(tick), PLOT.bottom + 16, 'middle', formatCell(tick))),
    label((PLOT.left + PLOT.right) / 2, PLOT.bottom + 34, 'middle', xLabel),
    ...series.map(({ points }, index) => {
      const path = points.map(([x, y]) => `${across.place(x).toFixed(1)},${up.place(y).toFixed(1)}`).join(' ');
      return `<polyline points="${path}" fill="none" stroke="${COLOURS[index % COLOURS.length]}" stroke-width="2"/>`;
    }),
  ];
  const legend = series.map(
    ({ name }, index) =>
      `<span><i style="background:${COLOURS[index % COLOURS.length]}"></i>${escapeHtml(name)}</span>`,
  );
  return `<svg viewBox="0 0 ${WIDTH} ${PLOT.bottom + 40}" role="img">${shapes.join('')}</svg><p>${legend.join(' ')}</p>`;
}

export function renderChart(chart: Chart): string {
  const drawing = chart.kind === 'bars' ? drawBars(chart) : drawLines(chart);
  return `<figure><figcaption>${escapeHtml(chart.title)}</figcaption>${drawing}</figure>`;
}
