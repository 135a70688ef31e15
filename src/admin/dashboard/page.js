// Building the page and talking to the listener. Strings only ever become text nodes, so a URL or
// a header that holds markup stays text.

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} type
 */
export function find(id, type) {
  const found = document.getElementById(id);
  if (!(found instanceof type)) throw new Error(`#${id} is missing`);
  return found;
}

/**
 * @param {string} id
 * @param {...(Node | string)} children
 */
export function fill(id, ...children) {
  find(id, HTMLElement).replaceChildren(...children);
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {...(Node | string)} children
 */
export function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/**
 * A table row.
 * @param {Node | string} heading
 * @param {(Node | string)[]} cells
 * @param {number[]} [extras] the cells that a narrow screen leaves out
 */
export function row(heading, cells, extras = []) {
  return make('tr', {}, make('th', { scope: 'row' }, heading), ...cells.map(
    (cell, index) => make('td', { className: extras.includes(index) ? 'extra' : '' }, cell)));
}

/**
 * @param {string} text
 * @param {number} columns
 */
export function emptyRow(text, columns) {
  return make('tr', {}, make('td', { className: 'empty', colSpan: columns }, text));
}

/**
 * Throws the listener's own sentence for anything but success.
 * @param {string} path
 * @param {Record<string, string>} query
 * @param {RequestInit} [options]
 */
async function ask(path, query, options) {
  // fetch() refuses a URL with a password in it, which the page's own may have.
  const url = new URL(`${path}?${new URLSearchParams(query)}`, location.origin + location.pathname);
  const response = await fetch(url.href, options);
  if (!response.ok) throw new Error((await response.text()).trim());
  return response;
}

/**
 * @param {string} path
 * @param {Record<string, string>} [query]
 */
export async function getJson(path, query = {}) {
  return (await ask(path, query)).json();
}

/**
 * @param {'purge' | 'restore'} action
 * @param {string} id
 */
export async function act(action, id) {
  const options = { method: 'POST', headers: { 'Strata-Action': action } };
  return (await ask(`api/${action}`, { id }, options)).text();
}

/** @param {unknown} error */
export function messageOf(error) {
  return error instanceof Error && !(error instanceof TypeError)
    ? error.message : 'The proxy does not answer.';
}
