// Figures as text. One that cannot be worked out, such as a share of nothing, is a dash.

/**
 * @param {(value: number) => string} format
 * @returns {(value: number) => string}
 */
const orDash = format => value => (Number.isFinite(value) ? format(value) : '–');

export const count = orDash(value => Math.round(value).toLocaleString('en'));

export const percent = orDash(value => `${Number((value * 100).toFixed(1))}%`);

export const ssim = orDash(value => value.toFixed(3));

/** @param {number | null} value A SSIMULACRA 2 score, or null where none was measured. */
export const score = value => (value === null ? '' : value.toFixed(1));

export const bytes = orDash(value => {
  const units = ['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB'];
  const power = Math.min(Math.floor(Math.log2(Math.max(value, 1)) / 10), units.length - 1);
  const scaled = value / 1024 ** power;
  return `${Number(scaled.toFixed(power > 0 && scaled < 100 ? 1 : 0))} ${units[power]}`;
});

export const duration = orDash(seconds => {
  if (seconds < 120) return `${seconds} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800 ? `${Math.round(seconds / 3600)} h` : `${count(seconds / 86400)} days`;
});

/** @param {StoredObject} object */
export function rung(object) {
  if (object.variant) return 'variant';
  if (!object.recoded) return 'original';
  // A requantised photo or a re-encoded clip has all its layers.
  if (object.layers === object.layer_count) return 'rewritten';
  return `${object.layers} of ${object.layer_count}`;
}
