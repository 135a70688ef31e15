// The dialog that shows one object, and purges or restores it.

import { bytes, count, duration, percent, rung, score, ssim } from './format.js';
import { act, fill, find, getJson, make, messageOf, row } from './page.js';

const dialog = find('details', HTMLDialogElement);
const purge = find('purge', HTMLButtonElement);
const restore = find('restore', HTMLButtonElement);
const close = find('close', HTMLButtonElement);

/** @param {ObjectDetails} object */
function pictureOf(object) {
  // The size tells one rung's picture from another's, which the browser would otherwise reuse.
  const src = `api/body?id=${object.id}&size=${object.stored_bytes}`;
  const type = object.shown_as || '';
  if (type.startsWith('image/')) return make('img', { src, alt: 'The stored picture' });
  return type.startsWith('video/') ? make('video', { src, controls: true }) : '';
}

/** @param {ObjectDetails} object */
function factsOf(object) {
  const share = percent(object.stored_bytes / object.original_bytes);
  const facts = [
    ['Type', object.content_type],
    ['Variant', object.variant],
    ['Rung', rung(object)],
    ['Not recoded', object.why_not_recoded],
    ['Stored', `${bytes(object.stored_bytes)}, ${share} of ${bytes(object.original_bytes)}`],
    ['SSIM', ssim(object.ssim)],
    ['SSIMULACRA 2', score(object.ssimulacra2)],
    ['Hits', count(object.hits)],
    ['Age', duration(object.age_seconds)],
  ];
  return facts.flatMap(([name, value]) =>
    (name && value ? [make('dt', {}, name), make('dd', {}, value)] : []));
}

/** @param {ObjectDetails} object */
function rungsOf(object) {
  return object.ladder.map(step => {
    const current = object.recoded && step.layers === object.layers;
    const note = step.meets_floor ? '' : 'under the floor';
    const bar = make('meter', { value: step.bytes / object.original_bytes, title: 'Share kept' });
    const line = row(String(step.layers), [
      bytes(step.bytes), bar, ssim(step.ssim), score(step.ssimulacra2), current ? 'stored' : note,
    ]);
    if (current) line.setAttribute('aria-current', 'true');
    return line;
  });
}

/**
 * @param {'purge' | 'restore'} action
 * @param {string} id
 */
async function perform(action, id) {
  close.focus();
  restore.disabled = true;
  purge.disabled = action === 'purge';
  fill('outcome', await act(action, id).catch(messageOf));
}

/**
 * Throws if the object has gone.
 * @param {string} id
 * @param {() => void} onClose
 */
export async function openDetails(id, onClose) {
  /** @type {ObjectDetails} */
  const object = await getJson('api/object', { id });
  fill('details-title', object.url);
  fill('picture', pictureOf(object));
  fill('facts', ...factsOf(object));
  fill('rungs', ...rungsOf(object));
  fill('outcome');
  find('ladder', HTMLElement).hidden = object.ladder.length === 0;
  purge.disabled = false;
  restore.disabled = !object.recoded || Boolean(object.variant);
  purge.onclick = () => perform('purge', id);
  restore.onclick = () => perform('restore', id);
  dialog.onclose = () => {
    fill('picture');
    onClose();
  };
  if (!dialog.open) dialog.showModal();
}

close.onclick = () => dialog.close();
