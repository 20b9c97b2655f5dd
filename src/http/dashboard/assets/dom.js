// Building and updating elements. Text only ever becomes a text node, so nothing that a user wrote can be markup.

/** @typedef {Node | string | null | undefined | false} Child */
/** @typedef {Record<string, string | number | boolean | null | undefined | ((event: Event) => unknown)>} Attributes */

/**
 * An attribute whose value is a function, such as `onclick`, is a listener.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function element(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

/**
 * @param {string} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function shape(tag, attributes, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/**
 * @template {Element} Made
 * @param {Made} made
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
function fill(made, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") made.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) made.setAttribute(name, value === true ? "" : String(value));
  }
  made.append(...nodes(children));
  return made;
}

/** @param {Child[]} children */
function nodes(children) {
  return children.flatMap((child) => (typeof child === "string" ? [new Text(child)] : child || []));
}

/**
 * Gives `parent` these children, but keeps the elements that it has, and so the focus, while figures change.
 * An element with a listener needs a `data-key` that changes whenever the listener would.
 * @param {Node} parent
 * @param {Child[]} children
 */
export function patch(parent, ...children) {
  const wanted = nodes(children);
  const present = [...parent.childNodes];
  present.slice(wanted.length).forEach((node) => node.remove());
  wanted.forEach((fresh, index) => {
    const old = present[index];
    if (!old) parent.appendChild(fresh);
    else if (old === fresh || old.isEqualNode(fresh)) return;
    else if (old instanceof HTMLElement && fresh instanceof HTMLElement && isSameThing(old, fresh)) update(old, fresh);
    else old.replaceWith(fresh);
  });
}

/** @type {(old: HTMLElement, fresh: HTMLElement) => boolean} */
const isSameThing = (old, fresh) => old.tagName === fresh.tagName && old.dataset.key === fresh.dataset.key;

/** @type {(old: HTMLElement, fresh: HTMLElement) => void} */
function update(old, fresh) {
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) old.setAttribute(name, value);
  patch(old, ...fresh.childNodes);
}

/** @type {(label: string, onclick: () => unknown, attributes?: Attributes) => HTMLButtonElement} */
export const button = (label, onclick, attributes = {}) =>
  element("button", { type: "button", "data-key": label, onclick, ...attributes }, label);

/** @type {(title: string, ...children: Child[]) => HTMLElement} */
export const card = (title, ...children) =>
  element("section", { class: "card", "aria-label": title }, element("h2", {}, title), ...children);

/** @type {(label: string, control: HTMLElement) => HTMLElement} */
export const field = (label, control) => element("label", { class: "field" }, element("span", {}, label), control);

/** @type {(headings: Child[], rows: HTMLElement[], kind?: string) => HTMLElement} */
export function table(headings, rows, kind = "") {
  const cell = (/** @type {Child} */ heading) =>
    heading instanceof HTMLTableCellElement ? heading : element("th", { scope: "col" }, heading);
  const head = element("thead", {}, element("tr", {}, ...headings.filter(Boolean).map(cell)));
  return element("div", { class: "scrolls" }, element("table", { class: kind }, head, element("tbody", {}, ...rows)));
}

/** @type {(...cells: Child[]) => HTMLElement} */
export const row = (...cells) =>
  element("tr", {}, ...nodes(cells).map((cell) => (cell instanceof HTMLTableCellElement ? cell : element("td", {}, cell))));

/** A sentence of the server, with what it put in backticks set as code. @param {string} text */
export const sentence = (text) => text.split("`").map((part, index) => (index % 2 ? element("code", {}, part) : part));

/** Lines after the first are an excerpt with a caret. @type {(text: string, tone?: string) => HTMLElement} */
export function notice(text, tone = "bad") {
  const [first, ...excerpt] = text.split("\n");
  const code = excerpt.length > 0 && element("pre", {}, excerpt.join("\n"));
  return element("div", { class: `notice ${tone}`, role: "alert" }, ...sentence(first), code);
}

/**
 * Asks in a modal dialog, and tells whether the user went ahead.
 * @param {string} title
 * @param {string} action The label of the button that goes ahead.
 * @param {Child[]} children
 * @returns {Promise<boolean>}
 */
export function ask(title, action, ...children) {
  const dialog = element("dialog", { "aria-label": title });
  const buttons = [button("Back", () => dialog.close()), element("button", { class: "primary", value: "yes" }, action)];
  const content = [element("h2", {}, title), ...children, element("div", { class: "actions" }, ...buttons)];
  dialog.append(element("form", { method: "dialog" }, ...content));
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    }),
  );
}
