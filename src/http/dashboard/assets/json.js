// Places in JSON text. A request is sent as it was typed, so no digit of a seed is lost on the way.

/** @typedef {{start: number, end: number}} Span */

const TOKENS = /"(?:[^"\\]|\\.)*"|[{}[\]]|[^\s,:{}[\]"]+/g;

/**
 * Where each value of valid JSON is, by its pointer.
 * @param {string} text
 */
export function spansOf(text) {
  /** @type {Map<string, Span>} */
  const spans = new Map();
  /** @type {{span: Span, pointer: string, isList: boolean, count: number, key: string | null}[]} */
  const open = [];
  for (const { 0: token, index } of text.matchAll(TOKENS)) {
    const parent = open.at(-1);
    if (parent && (token === "}" || token === "]")) {
      parent.span.end = index + 1;
      open.pop();
    } else if (parent && !parent.isList && parent.key === null) {
      parent.key = JSON.parse(token).replaceAll("~", "~0").replaceAll("/", "~1");
    } else {
      const pointer = parent ? `${parent.pointer}/${parent.key ?? parent.count++}` : "";
      const span = { start: index, end: index + token.length };
      spans.set(pointer, span);
      if (parent) parent.key = null;
      if (token === "{" || token === "[") open.push({ span, pointer, isList: token === "[", count: 0, key: null });
    }
  }
  return spans;
}

/**
 * The offset of a line and column, from 1, if the text has that line.
 * @type {(text: string, line: number, column?: number) => number | undefined}
 */
export function offsetOf(text, line, column = 1) {
  const lines = text.split("\n");
  if (line > lines.length) return undefined;
  const before = lines.slice(0, line - 1).reduce((sum, each) => sum + each.length + 1, 0);
  return before + [...lines[line - 1]].slice(0, Math.max(0, column - 1)).join("").length;
}

/**
 * The value that a pointer names, or the nearest one around it. In an expression, the place of a line and column.
 * @type {(text: string, pointer: string, line?: number, column?: number) => Span}
 */
export function locate(text, pointer, line, column) {
  const spans = spansOf(text);
  while (pointer && !spans.has(pointer)) pointer = pointer.slice(0, Math.max(0, pointer.lastIndexOf("/")));
  const span = spans.get(pointer) ?? { start: 0, end: 0 };
  const written = text.slice(span.start, span.end);
  const inside = line && written.startsWith('"') ? offsetOf(JSON.parse(written), line, column) : undefined;
  if (inside === undefined) return span;
  const characters = written.slice(1).match(/\\u....|\\.|[^]/g) ?? [];
  return wordAt(text, span.start + 1 + characters.slice(0, inside).join("").length);
}

/** @type {(text: string, start: number) => Span} */
export const wordAt = (text, start) => ({ start, end: start + (text.slice(start).match(/^\w+/)?.[0].length ?? 1) });

/** Reads the bare `NaN` and `Infinity` that Python and CmdStan write, as the server does. @param {string} text */
export const parse = (text) => JSON.parse(text.replace(TOKENS, (token) => (/^[+-]?(nan|inf|infinity)$/i.test(token) ? `"${token}"` : token)));

/**
 * Indented, but with short values and lists of numbers on one line.
 * @type {(value: unknown, indent?: string) => string}
 */
export function pretty(value, indent = "") {
  if (value === null || typeof value !== "object") return JSON.stringify(value);
  const [inner, isList] = [`${indent}  `, Array.isArray(value)];
  const parts = Object.entries(value).map(([key, part]) => (isList ? "" : `${JSON.stringify(key)}: `) + pretty(part, inner));
  const [open, close] = isList ? "[]" : "{}";
  const line = parts.join(", ");
  const isFlat = (line.length < 70 && !line.includes("\n")) || (Array.isArray(value) && value.every((part) => typeof part === "number"));
  return isFlat ? open + line + close : `${open}\n${inner}${parts.join(`,\n${inner}`)}\n${indent}${close}`;
}
