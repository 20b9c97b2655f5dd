// The files that a request names with {"file": NAME}. As the command line does, the page sends their content.

import { post, Refusal } from "./api.js";
import { codeBox } from "./code.js";
import { element } from "./dom.js";
import { counted } from "./format.js";
import { parse, spansOf } from "./json.js";

/** @import { Dataset } from "./types.js" */
/** @import { Span } from "./json.js" */
/** @typedef {"text" | "json" | "image" | "table"} Kind */
/** @typedef {{pointer: string, span: Span, kind: Kind, file?: string}} Slot */
/** @typedef {{element: HTMLElement, box?: ReturnType<typeof codeBox>, content: () => Promise<string>}} Attachment */

/** The fields that take a file. @type {Record<string, Kind>} */
const KINDS = {
  "/target/program": "text",
  "/target/tsplib": "text",
  "/target/data": "table",
  "/target/image": "image",
  "/target/links": "table",
  "/target/matrix": "table",
  "/target/points": "table",
  "/target/distances": "table",
  "/target/covariance": "table",
  "/target/weights": "table",
  "/target/log_weights": "table",
  "/target/prior/covariance": "table",
  "/method/proposal": "table",
  "/method/covariance": "table",
};
/** Larger files are sent, but not shown. */
const EDITABLE_BYTES = 100_000;

/**
 * The fields of a request that hold a file, or could. Throws unless it is valid JSON.
 * @param {string} text
 * @returns {Slot[]}
 */
export function slotsOf(text) {
  const type = parse(text)?.target?.type;
  return [...spansOf(text)].flatMap(([pointer, span]) => {
    if (!Object.hasOwn(KINDS, pointer)) return [];
    const kind = pointer === "/target/data" && ["stan", "density"].includes(type) ? "json" : KINDS[pointer];
    const value = parse(text.slice(span.start, span.end));
    const isList = Array.isArray(value) && typeof value[0] !== "object";
    if (kind === "table" && (typeof value === "string" || isList)) return [];
    return [{ pointer, span, kind, file: typeof value?.file === "string" ? value.file : undefined }];
  });
}

/** @type {(name: string, blob: Blob, kind: Kind) => Promise<Attachment>} */
export async function attach(name, blob, kind) {
  const size = element("p", { class: "faint" }, `${Math.ceil(blob.size / 1000)} kB`);
  if (kind === "table") return attachTable(blob);
  if (kind === "image") return { element: size, content: async () => JSON.stringify(await base64(blob)) };
  const text = await decode(blob);
  const box = blob.size <= EDITABLE_BYTES ? codeBox(name, text) : undefined;
  const content = async () => (kind === "json" ? checkedJson : JSON.stringify)(box?.input.value ?? text);
  return { element: box?.element ?? size, box, content };
}

/** The server reads the table, in whatever form it was saved. @type {(blob: Blob) => Promise<Attachment>} */
async function attachTable(blob) {
  /** @type {() => Promise<Dataset>} */
  const upload = () => post("v1/datasets", blob);
  const { rows, columns } = await upload();
  const names = columns.filter(Boolean).slice(0, 200).map((name) => element("code", {}, name));
  const size = element("p", { class: "faint" }, `${counted(rows, "row")}, ${counted(columns.length, "column")}`);
  // Uploading again is harmless, and covers a server that was restarted meanwhile.
  const content = async () => JSON.stringify({ dataset: (await upload()).id });
  return { element: element("div", {}, size, element("p", { class: "columns" }, ...names)), content };
}

/** @param {string} text */
function checkedJson(text) {
  try {
    parse(text);
  } catch (error) {
    throw new Refusal({ status: 400, detail: `This is not valid JSON. ${error}` });
  }
  return text;
}

/** @param {Blob} blob */
async function decode(blob) {
  const bytes = new Uint8Array(await blob.arrayBuffer());
  const marked = { 0xfffe: "utf-16le", 0xfeff: "utf-16be" }[bytes[0] * 256 + bytes[1]];
  try {
    return new TextDecoder(marked ?? "utf-8", { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

/** @param {Blob} blob */
async function base64(blob) {
  return btoa(Array.from(new Uint8Array(await blob.arrayBuffer()), (byte) => String.fromCharCode(byte)).join(""));
}
