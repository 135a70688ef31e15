// Keeps the dashboard up to date while it is live and in view.

import { showFirstObjects } from './objects.js';
import { find, getJson, messageOf } from './page.js';
import { showContents, showHistory } from './plots.js';
import { showGroups, showTotals } from './totals.js';

const REFRESH_MS = 2000;
// Adding up the contents walks the whole index, so a big cache is asked less often.
const CONTENTS_MS_PER_OBJECT = 0.2;

const live = find('live', HTMLInputElement);
const span = find('span', HTMLSelectElement);
const trouble = find('trouble', HTMLElement);
let contentsDue = 0;

async function refresh() {
  try {
    const [stats, history, traffic] = await Promise.all([
      getJson('stats.json'), getJson('api/history', { span: span.value }), getJson('api/traffic'),
    ]);
    showTotals(stats);
    showHistory(history);
    showGroups('devices', 'Class', traffic.devices);
    showGroups('hosts', 'Host', traffic.hosts);
    if (performance.now() >= contentsDue) {
      contentsDue = performance.now() + stats.objects * CONTENTS_MS_PER_OBJECT;
      showContents(await getJson('api/contents'));
    }
    await showFirstObjects();
    trouble.hidden = true;
  } catch (error) {
    const message = `${messageOf(error)} The figures below are out of date.`;
    if (trouble.textContent !== message) trouble.textContent = message;
    trouble.hidden = false;
  }
}

async function keepRefreshing() {
  if (live.checked && !document.hidden) await refresh();
  setTimeout(keepRefreshing, REFRESH_MS);
}

span.onchange = refresh;
refresh().then(() => setTimeout(keepRefreshing, REFRESH_MS));
