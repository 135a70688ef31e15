// The searchable list of objects. It changes only when asked to, so rows hold still under the hand.

import { openDetails } from './details.js';
import { bytes, count, rung, ssim } from './format.js';
import { emptyRow, fill, find, getJson, make, messageOf, row } from './page.js';

const PAGE_LENGTH = 20;
const MAX_DEPTH = 10000; // OBJECTS_MAX_DEPTH
const TYPING_PAUSE_MS = 250;

const query = find('query', HTMLInputElement);
const order = find('order', HTMLSelectElement);
const recoded = find('recoded', HTMLInputElement);
const previous = find('previous', HTMLButtonElement);
const next = find('next', HTMLButtonElement);

let offset = 0;
let latestSearch = 0;
let typingTimer = 0;
let listed = 0;

/** @param {string} id */
async function inspect(id) {
  try {
    await openDetails(id, async () => {
      await showObjects(offset);
      (document.getElementById(`object-${id}`) || query).focus();
    });
  } catch (error) {
    await showObjects(offset);
    fill('found', messageOf(error));
  }
}

/** @param {StoredObject} object */
function rowOf(object) {
  const link = make('button',
    { id: `object-${object.id}`, className: 'link', onclick: () => inspect(object.id) },
    object.url);
  return row(link, [
    (object.content_type || '').split(';')[0].slice(0, 32), rung(object), ssim(object.ssim),
    bytes(object.stored_bytes), bytes(object.original_bytes), count(object.hits),
  ], [0, 2, 4, 5]);
}

/**
 * @param {number} start
 * @returns {Promise<void>}
 */
async function showObjects(start) {
  const search = ++latestSearch;
  /** @type {{ total: number, objects: StoredObject[] } | string} */
  const page = await getJson('api/objects', {
    q: query.value.trim(),
    order: order.value,
    recoded: recoded.checked ? '1' : '0',
    offset: String(start),
    limit: String(PAGE_LENGTH),
  }).catch(messageOf);
  if (search !== latestSearch) return undefined;
  if (typeof page === 'string') return fill('found', page);
  if (start > 0 && start >= page.total) return showObjects(0);
  offset = start;
  listed = page.objects.length;
  previous.disabled = start === 0;
  next.disabled = start + listed >= Math.min(page.total, MAX_DEPTH);
  fill('objects', ...(listed ? page.objects.map(rowOf) : [emptyRow('No objects found.', 7)]));
  return fill('found', listed ? `${start + 1} to ${start + listed} of ${count(page.total)}` : '');
}

/** Fills the list if it is empty and no search has made it so. */
export async function showFirstObjects() {
  if (!listed && !query.value && !recoded.checked) await showObjects(0);
}

find('search', HTMLFormElement).onsubmit = event => {
  event.preventDefault();
  clearTimeout(typingTimer);
  showObjects(0);
};
query.oninput = () => {
  clearTimeout(typingTimer);
  typingTimer = setTimeout(() => showObjects(0), TYPING_PAUSE_MS);
};
order.onchange = recoded.onchange = () => showObjects(0);
previous.onclick = () => showObjects(Math.max(0, offset - PAGE_LENGTH));
next.onclick = () => showObjects(offset + PAGE_LENGTH);
