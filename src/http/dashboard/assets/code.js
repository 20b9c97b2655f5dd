// A text box with line numbers, which can show where a fault is.

import { element } from "./dom.js";

/** @import { Span } from "./json.js" */

/** @type {(label: string, text: string) => {element: HTMLElement, input: HTMLTextAreaElement, mark: (span?: Span) => number}} */
export function codeBox(label, text) {
  const numbers = element("pre", { class: "numbers", "aria-hidden": "true" });
  const input = element("textarea", { "aria-label": label, wrap: "off", spellcheck: "false", autocapitalize: "off" });
  input.value = text;

  /** Selects a span and marks its line, whose number it gives. @param {Span} [span] */
  function mark(span) {
    const lines = input.value.split("\n").map((_, index) => `${index + 1}\n`);
    const line = span ? input.value.slice(0, span.start).split("\n").length : 0;
    input.rows = Math.min(Math.max(lines.length + 1, 6), 28);
    input.ariaInvalid = span ? "true" : null;
    const marked = line > 0 ? element("mark", {}, lines[line - 1]) : "";
    numbers.replaceChildren(lines.slice(0, Math.max(0, line - 1)).join(""), marked, lines.slice(line).join(""));
    if (span) {
      // Focus scrolls to a caret, but not to a selection.
      input.setSelectionRange(span.start, span.start);
      input.blur();
      input.focus();
      input.setSelectionRange(span.start, span.end);
    }
    numbers.scrollTop = input.scrollTop;
    return line;
  }

  input.addEventListener("input", () => mark());
  input.addEventListener("scroll", () => (numbers.scrollTop = input.scrollTop));
  mark();
  return { element: element("div", { class: "code" }, numbers, input), input, mark };
}
