// The live plots, and the cache's contents as stacked bars.

import { bytes, count, percent, ssim } from './format.js';
import { find } from './page.js';
import { plainHits, plainOriginBytes } from './shadow.js';

const COLOURS = ['#2f7ed8', '#e08a1e', '#2a9d72', '#b45fc4', '#d1504a', '#8a94a1', '#7a6a3a'];
// Each point is a rate over this many samples, since one second alone is mostly noise.
const WINDOW_SAMPLES = 5;

/** @typedef {(stats: Stats) => number} Counter */
/** @typedef {{ label: string, part: Counter, whole: Counter, simulated?: boolean }} Line */

/** @type {Counter} */
const seconds = stats => stats.time_ms / 1000;

/**
 * Steps an axis of bytes by a power of two, so that its labels are round.
 * @param {any} axis
 */
function placeByteTicks(axis) {
  const step = 2 ** Math.ceil(Math.log2(Math.max(axis.max, 1024) / 5));
  const steps = Math.max(1, Math.ceil(axis.max / step));
  axis.max = steps * step;
  axis.ticks = Array.from({ length: steps + 1 }, (_, index) => ({ value: index * step }));
}

const BYTE_AXIS = { min: 0, bounds: 'data', afterBuildTicks: placeByteTicks };

/** @type {{ id: string, format: (value: number) => string, axis: object, lines: Line[] }[]} */
const PLOTS = [
  { id: 'hit-plot', format: percent, axis: { min: 0, max: 1 }, lines: [
    { label: 'Strata', part: s => s.hits, whole: s => s.requests },
    { label: 'No recoding', part: plainHits, whole: s => s.requests, simulated: true },
  ] },
  { id: 'byte-plot', format: percent, axis: { min: 0, max: 1 }, lines: [
    { label: 'Of original bytes', part: s => s.hit_original_bytes, whole: s => s.requested_bytes },
    { label: 'Of bytes sent', part: s => s.hit_delivered_bytes, whole: s => s.delivered_bytes },
  ] },
  { id: 'origin-plot', format: rate => `${bytes(rate)}/s`, axis: BYTE_AXIS, lines: [
    { label: 'Strata', part: s => s.origin_bytes, whole: seconds },
    { label: 'No recoding', part: plainOriginBytes, whole: seconds, simulated: true },
  ] },
  { id: 'ssim-plot', format: ssim, axis: { suggestedMin: 0.9, max: 1 }, lines: [
    { label: 'Mean SSIM', part: s => s.ssim_total, whole: s => s.media_responses },
  ] },
];

/** @param {number} time */
function clockTime(time) {
  return new Date(time).toLocaleTimeString('en-GB');
}

function applyTheme() {
  const style = getComputedStyle(document.body);
  Object.assign(Chart.defaults, {
    animation: false,
    maintainAspectRatio: false,
    color: style.getPropertyValue('--quiet'),
    borderColor: style.getPropertyValue('--line'),
  });
  Chart.defaults.font.family = style.fontFamily;
  Object.assign(Chart.defaults.plugins.legend.labels, { boxWidth: 20, boxHeight: 1 });
}

/** @param {typeof PLOTS[0]} plot */
function createLineChart(plot) {
  const datasets = plot.lines.map((line, index) => ({
    label: line.label,
    borderColor: COLOURS[index],
    backgroundColor: COLOURS[index],
    borderDash: line.simulated ? [5, 3] : [],
    borderWidth: 2,
    pointRadius: 0,
  }));
  const callbacks = {
    title: (/** @type {any[]} */ items) => clockTime(items[0].parsed.x),
    label: (/** @type {any} */ item) => `${item.dataset.label}: ${plot.format(item.parsed.y)}`,
  };
  const timeTicks = { callback: clockTime, maxTicksLimit: 4, maxRotation: 0 };
  return new Chart(find(plot.id, HTMLCanvasElement), {
    type: 'line',
    data: { datasets },
    options: {
      interaction: { mode: 'index', intersect: false },
      plugins: { tooltip: { callbacks } },
      scales: {
        x: { type: 'linear', bounds: 'data', ticks: timeTicks, grid: { display: false } },
        y: { ...plot.axis, ticks: { callback: plot.format, maxTicksLimit: 6 } },
      },
    },
  });
}

function createContentsChart() {
  const label = (/** @type {any} */ item) =>
    `${item.dataset.label}: ${bytes(item.raw.y)} in ${count(item.raw.count)} objects`;
  return new Chart(find('contents-plot', HTMLCanvasElement), {
    type: 'bar',
    options: {
      plugins: { tooltip: { callbacks: { label } }, legend: { labels: { boxHeight: 10 } } },
      scales: {
        x: { stacked: true, grid: { display: false }, title: { display: true, text: 'Layers kept' },
          ticks: { autoSkip: false } },
        y: { ...BYTE_AXIS, stacked: true, ticks: { callback: bytes } },
      },
    },
  });
}

applyTheme();
const lineCharts = PLOTS.map(createLineChart);
const contentsChart = createContentsChart();

/**
 * Where there was no traffic, a share is NaN, which leaves a gap.
 * @param {Line} line
 * @param {Stats[]} samples
 */
function pointsOf(line, samples) {
  return samples.slice(1).map((last, index) => {
    const first = samples[Math.max(0, index + 1 - WINDOW_SAMPLES)];
    const whole = line.whole(last) - line.whole(first);
    const part = line.part(last) - line.part(first);
    return { x: last.time_ms, y: whole > 0 ? Math.max(0, part / whole) : NaN };
  });
}

/**
 * Draws the chart, and gives a screen reader its latest figures.
 * @param {any} chart
 * @param {string[]} figures
 */
function redraw(chart, figures) {
  chart.canvas.setAttribute('aria-label', figures.join('; ') || 'Empty');
  chart.update();
}

/** @param {Samples} history */
export function showHistory(history) {
  const samples = history.time_ms.map((_, index) => Object.fromEntries(
    Object.entries(history).map(([name, values]) => [name, values[index]])));
  PLOTS.forEach((plot, plotIndex) => {
    const chart = lineCharts[plotIndex];
    redraw(chart, plot.lines.map((line, index) => {
      const points = pointsOf(line, samples);
      chart.data.datasets[index].data = points;
      return `${line.label}: ${plot.format(points.length ? points[points.length - 1].y : NaN)}`;
    }));
  });
}

/**
 * A tuned ladder can have dozens of layers, so the higher rungs share bars.
 * @param {Tally} tally
 */
function rungName(tally) {
  if (tally.variant) return 'variant';
  if (tally.layers <= 8) return tally.layers ? String(tally.layers) : 'original';
  return tally.layers <= 16 ? '9–16' : '17+';
}

/**
 * @param {Tally[]} tallies
 * @param {string} rung
 */
function barOf(tallies, rung) {
  return tallies.filter(tally => rungName(tally) === rung).reduce(
    (bar, tally) => ({ x: rung, y: bar.y + tally.stored_bytes, count: bar.count + tally.objects }),
    { x: rung, y: 0, count: 0 });
}

/** @param {Tally[]} tallies */
export function showContents(tallies) {
  const height = (/** @type {Tally} */ tally) =>
    (tally.variant ? -1 : tally.layers || Number.MAX_SAFE_INTEGER);
  const types = [...new Set(tallies.map(tally => tally.type))];
  const rungs = [...new Set([...tallies].sort((a, b) => height(b) - height(a)).map(rungName))];
  const datasets = types.map((type, index) => ({
    label: type,
    backgroundColor: COLOURS[index % COLOURS.length],
    maxBarThickness: 56,
    data: rungs.map(rung => barOf(tallies.filter(tally => tally.type === type), rung)),
  }));
  Object.assign(contentsChart.data, { labels: rungs, datasets });
  redraw(contentsChart, datasets.flatMap(({ label, data }) =>
    data.filter(bar => bar.count).map(bar => `${label}, ${bar.x}: ${bytes(bar.y)}`)));
}
