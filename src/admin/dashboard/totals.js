// The figures since the proxy started: tiles, the gain from recoding, and traffic by group.

import { bytes, count, percent, score, ssim } from './format.js';
import { emptyRow, fill, make, row } from './page.js';
import { plainHits, plainOriginBytes } from './shadow.js';

/** @param {Stats} stats */
function showTiles(stats) {
  const tiles = [
    ['Hit rate', percent(stats.hit_rate), `of ${count(stats.requests)} requests`],
    ['Byte hit rate', percent(stats.byte_hit_rate_original),
      `${bytes(stats.hit_original_bytes)} not fetched`],
    ['Mean SSIM', ssim(stats.mean_ssim), `${count(stats.recoded_hits)} recoded hits`],
    ['SSIMULACRA 2', score(stats.mean_ssimulacra2),
      `mean of ${count(stats.scored_responses)} changed`],
    [`Stored, of ${bytes(stats.capacity_bytes)}`, bytes(stats.stored_bytes),
      `${bytes(stats.original_bytes)} as originals`],
    ['Objects', count(stats.objects), `${count(stats.evictions)} evicted`],
    ['Recodes', count(stats.recodes),
      `${count(stats.restores)} restored, ${count(stats.pending_jobs)} pending`],
  ];
  fill('tiles', ...tiles.map(([name, value, note]) =>
    make('div', { className: 'tile' }, name, make('strong', {}, value), note)));
}

/** @param {Stats} stats */
function summariseGain(stats) {
  if (!stats.recodes && !stats.variants_made) return 'Nothing has been recoded yet.';
  const saving = 1 - stats.origin_bytes / plainOriginBytes(stats);
  return `${percent(Math.abs(saving))} ${saving < 0 ? 'more' : 'less'} origin traffic`;
}

/** @param {Stats} stats */
function summariseRecentGain(stats) {
  if (stats.backing_off) return 'Recoding is paused for now: it lately cost origin traffic.';
  if (!stats.recent_gain || !(stats.recodes || stats.variants_made)) return '';
  return `Lately ${percent(Math.abs(stats.recent_gain))} ` +
    `${stats.recent_gain < 0 ? 'more' : 'less'}, for pictures and clips.`;
}

/** @param {Stats} stats */
export function showTotals(stats) {
  showTiles(stats);
  fill('gain-summary', summariseGain(stats));
  fill('recent-gain', summariseRecentGain(stats));
  fill('gain',
    row('Hit rate', [stats.hits, plainHits(stats)].map(
      hits => percent(Math.min(1, hits / stats.requests)))),
    row('Origin traffic', [stats.origin_bytes, plainOriginBytes(stats)].map(bytes)),
    row('Mean SSIM', [stats.mean_ssim, 1].map(ssim)));
}

/**
 * @param {string} id
 * @param {string} title
 * @param {TrafficGroup[]} groups
 */
export function showGroups(id, title, groups) {
  const headings = [
    make('th', { className: 'name' }, title),
    make('th', {}, 'Requests'),
    make('th', { className: 'extra' }, 'Hit rate'),
    make('th', { className: 'extra' }, 'Delivered'),
    make('th', { title: 'Original bytes that hits kept off the origin' }, 'Origin saved'),
    make('th', { title: 'How much less was delivered than the originals' }, 'Client saved'),
  ];
  const rows = groups.map(group => row(group.name, [
    count(group.requests),
    percent(group.hits / group.requests),
    bytes(group.delivered_bytes),
    percent(group.hit_original_bytes / group.original_bytes),
    percent(1 - group.delivered_bytes / group.original_bytes),
  ], [1, 2]));
  fill(id, make('thead', {}, make('tr', {}, ...headings)),
    make('tbody', {}, ...(rows.length ? rows : [emptyRow('No traffic yet.', headings.length)])));
}
