// Writing a request, giving it files, and starting it.

import { call, get, jobPath, messageOf, post, Refusal } from "./api.js";
import { attach, slotsOf } from "./attachments.js";
import { codeBox } from "./code.js";
import { button, card, element, notice } from "./dom.js";
import { locate, offsetOf, pretty, wordAt } from "./json.js";

/** @import { Attachment, Slot } from "./attachments.js" */
/** @import { Problem } from "./types.js" */

/** @type {(page: HTMLElement, signal: AbortSignal, name: string) => Promise<void>} */
export async function showExample(page, signal, name) {
  const example = (/** @type {string} */ file) => call(`assets/examples/${file}`, { signal });
  const editor = new Editor(page, await (await example(`${name}.json`)).text());
  await editor.open(async (file) => (await example(file)).blob());
}

/** A program is taken out of its one line of JSON. @type {(page: HTMLElement, signal: AbortSignal, id: string) => Promise<void>} */
export async function showCopy(page, signal, id) {
  const request = await get(jobPath(id, "spec"), signal);
  const program = request.target.program;
  if (program) request.target.program = { file: "program.stan" };
  await new Editor(page, pretty(request)).open(async () => new Blob([program]));
}

class Editor {
  /** @type {Map<string, Attachment>} By pointer. */
  attachments = new Map();
  trouble = element("div");
  files = element("div", { class: "stack" });
  start = button("Start", () => this.attempt(() => this.submit()), { class: "primary", disabled: true, title: "Ctrl+Enter" });

  /**
   * @param {HTMLElement} page
   * @param {string} text
   */
  constructor(page, text) {
    document.title = "New job · ergodic";
    this.request = codeBox("Request", text.trimEnd());
    this.request.input.addEventListener("input", () => this.listFiles());
    page.addEventListener("keydown", (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && this.start.click());
    const fields = element("a", { href: "docs#/jobs/create_job", target: "_blank" }, "All fields");
    const heading = element("div", { class: "heading" }, element("h1", {}, "New job"), element("div", { class: "actions" }, fields, this.start));
    page.append(heading, this.trouble, element("div", { class: "editor" }, card("Request", this.request.element), this.files));
  }

  get text() {
    return this.request.input.value;
  }

  /** @param {(file: string) => Promise<Blob>} read */
  open(read) {
    return this.attempt(async () => {
      for (const { pointer, file, kind } of slotsOf(this.text)) {
        if (file) this.attachments.set(pointer, await attach(file, await read(file), kind));
      }
      this.listFiles();
    });
  }

  /** Null while the request is not valid JSON. */
  slots() {
    try {
      return slotsOf(this.text);
    } catch {
      return null;
    }
  }

  listFiles() {
    const slots = this.slots();
    if (slots) this.files.replaceChildren(...slots.map((slot) => this.fileCard(slot)));
  }

  /** @param {Slot} slot */
  fileCard({ pointer, file, kind }) {
    const chooser = element("input", { type: "file", hidden: true });
    chooser.addEventListener("change", () => this.attempt(() => this.useFile(pointer, chooser)));
    const what = { table: "a table", image: "a PNG image", json: "a JSON file", text: "a file" }[kind];
    const hint = kind === "table" ? "CSV, tab-separated text or .xlsx." : "";
    const absent = element("p", { class: "faint" }, file ? "This file is yet to be uploaded." : `It is in the request now. ${hint}`);
    const title = pointer.split("/").at(-1) + (file ? `: ${file}` : "");
    const shown = (file && this.attachments.get(pointer)?.element) || absent;
    return card(title, shown, element("div", { class: "actions" }, button(`Upload ${what}…`, () => chooser.click()), chooser));
  }

  /** @type {(pointer: string, chooser: HTMLInputElement) => Promise<void>} */
  async useFile(pointer, chooser) {
    const file = chooser.files?.[0];
    chooser.value = "";
    const find = () => {
      const slot = this.slots()?.find((slot) => slot.pointer === pointer);
      if (!slot) throw new Error("The request is not valid JSON. Mend it, and upload the file again.");
      return slot;
    };
    if (!file) return;
    const refuse = (/** @type {unknown} */ error) => Promise.reject(new Error(`${file.name}: ${messageOf(error)}`));
    this.attachments.set(pointer, await attach(file.name, file, find().kind).catch(refuse));
    const { start, end } = find().span;
    this.request.input.setRangeText(pretty({ file: file.name }), start, end);
    this.listFiles();
  }

  /** Invalid JSON is sent as it is: the server tells the line of the fault. */
  async submit() {
    let body = this.text;
    for (const { pointer, span, file } of (this.slots() ?? []).filter((slot) => slot.file).reverse()) {
      const refuse = (/** @type {string} */ detail) => Promise.reject(new Refusal({ status: 422, detail, pointer }));
      const attachment = this.attachments.get(pointer) ?? (await refuse(`Upload \`${file}\` first.`));
      body = body.slice(0, span.start) + (await attachment.content().catch((error) => refuse(messageOf(error)))) + body.slice(span.end);
    }
    location.hash = `#/jobs/${(await post("v1/jobs", body)).id}`;
  }

  /** @param {() => Promise<void>} work */
  async attempt(work) {
    this.start.disabled = true;
    this.trouble.replaceChildren();
    [this.request, ...[...this.attachments.values()].map(({ box }) => box)].forEach((box) => box?.mark());
    try {
      await work();
    } catch (error) {
      const place = error instanceof Refusal ? this.showPlace(error.problem) : "";
      this.trouble.replaceChildren(notice(place + messageOf(error)));
    }
    this.start.disabled = false;
  }

  /** Selects what is at fault, and says where that is. @param {Problem} problem */
  showPlace({ pointer = "", line, column }) {
    const slots = this.slots();
    if (!slots) return line ? `Request, line ${this.request.mark(wordAt(this.text, offsetOf(this.text, line, column) ?? 0))}: ` : "";
    const slot = slots.find((slot) => slot.file && `${pointer}/`.startsWith(`${slot.pointer}/`));
    const box = slot && this.attachments.get(slot.pointer)?.box;
    if (box && line) return `${slot.file}, line ${box.mark(wordAt(box.input.value, offsetOf(box.input.value, line, column) ?? 0))}: `;
    if (box && slot.kind === "json" && pointer !== slot.pointer) {
      return `${slot.file}, line ${box.mark(locate(box.input.value, pointer.slice(slot.pointer.length)))}: `;
    }
    if (!pointer) return "";
    const marked = this.request.mark(locate(this.text, pointer, line, column));
    return slot ? `${slot.file}: ` : `Request, line ${marked}: `;
  }
}
