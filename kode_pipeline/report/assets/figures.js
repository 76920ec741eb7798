"use strict";
// Unpacks what packing.py wrote, and draws it. Users' text only ever goes into textContent.

const byId = (id) => document.getElementById(id);
const report = JSON.parse(byId("payload").textContent);
const ARRAY_TYPES = { u1: Uint8Array, i4: Int32Array, f4: Float32Array, f8: Float64Array };

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text }, className && { className });
}

function button(text, onClick) {
  const node = Object.assign(element("button", text), { type: "button" });
  node.addEventListener("click", onClick);
  return node;
}

/** A button that is switched off by `disabled` would lose the keyboard's focus. */
function enable(id, isOn) {
  byId(id).ariaDisabled = String(!isOn);
}

function onPress(id, action) {
  byId(id).addEventListener("click", () => byId(id).ariaDisabled !== "true" && action());
}

function counted(number, noun) {
  return `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
}

function unpackArray(number) {
  const [type, content] = report.arrays[number];
  if (type === "text") return content;
  const bytes = Uint8Array.from(atob(content), (character) => character.charCodeAt(0));
  return Array.from(new ARRAY_TYPES[type](bytes.buffer), (x) => (Number.isFinite(x) ? x : null));
}

function unpackRows(table) {
  const rows = [];
  for (const [name, numbers] of Object.entries(table)) {
    const [values, codes] = numbers.map(unpackArray);
    const column = codes ? codes.map((code) => values[code]) : values;
    column.forEach((value, at) => ((rows[at] ??= {})[name] = value));
  }
  return rows;
}

/** The figure's template, with its options in the slots and the rows for which `keep` holds. */
function specification(figure, keep) {
  const fill = (_, value) => (value?.slot ? figure.options[value.slot] : value);
  const spec = JSON.parse(JSON.stringify(report.templates[figure.kind]), fill);
  const tables = Object.entries(figure.tables);
  const datasets = tables.map(([name, table]) => [name, unpackRows(table).filter(keep)]);
  return { ...spec, ...report.style, datasets: Object.fromEntries(datasets) };
}

function showTooltip(_handler, event, _item, fields) {
  const tooltip = byId("tooltip");
  tooltip.hidden = !fields;
  if (!fields) return;
  const known = Object.entries(fields).filter(([, value]) => value !== "null");
  tooltip.textContent = known.map(([name, value]) => `${name}: ${value}`).join("\n");
  tooltip.style.left = `${Math.min(event.clientX + 14, innerWidth - tooltip.offsetWidth - 20)}px`;
  tooltip.style.top = `${Math.min(event.clientY + 14, innerHeight - tooltip.offsetHeight)}px`;
}

function viewOf(spec, options = {}) {
  return new vega.View(vega.parse(vegaLite.compile(spec).spec), options);
}

/** Such as `Fit-of-G1.svg`: nothing that a file system could take for a path or refuse. */
function fileName(name, format) {
  return `${name.replace(/[^\p{L}\p{N}+_]+/gu, "-").replace(/-$/, "").slice(0, 120)}.${format}`;
}

/** A saved chart stands alone, so it is drawn again under its name. */
async function save(figure, keep, view, format) {
  const { datasets, params, ...chart } = specification(figure, keep);
  for (const each of params ?? []) each.value = view.signal(each.name);
  const { background, config, ...inner } = chart;
  const title = { text: figure.name, fontSize: 14, limit: 0, offset: 10 };
  const copy = viewOf({ background, config, datasets, params, title, concat: [inner] });
  const href = await copy.toImageURL(format, format === "png" ? 3 : 1);
  Object.assign(element("a"), { href, download: fileName(figure.name, format) }).click();
  copy.finalize();
}

function saveButtons(figure, keep, view) {
  const buttons = element("div", "Save as", "save");
  for (const format of ["svg", "png"]) {
    const node = button(format.toUpperCase(), () => save(figure, keep, view, format));
    node.ariaLabel = `Save as ${node.textContent}: ${figure.name}`;
    buttons.append(node);
  }
  return buttons;
}

const viewsIn = new Map();
let unfinished = 0;

/** Marks the page as busy until the work is done, for screen readers and for tests. */
async function whileBusy(work) {
  unfinished += 1;
  document.body.ariaBusy = "true";
  try {
    return await work();
  } finally {
    unfinished -= 1;
    document.body.ariaBusy = String(unfinished > 0);
  }
}

/** Replaces the charts of a card, and returns their Vega views. */
function drawFigures(card, figures, keep = () => true) {
  return whileBusy(async () => {
    const container = byId(`${card}-charts`);
    viewsIn.get(card)?.forEach((view) => view.finalize());
    const boxes = figures.map(() => element("div", "", "chart"));
    const views = figures.map((figure, at) => {
      const picture = Object.assign(element("div"), { role: "img", ariaLabel: figure.name });
      const options = { renderer: "svg", container: picture, hover: true, tooltip: showTooltip };
      const view = viewOf(specification(figure, keep), options);
      boxes[at].dataset.kind = figure.kind;
      boxes[at].append(picture, saveButtons(figure, keep, view));
      return view;
    });
    viewsIn.set(card, views);
    await Promise.all(views.map((view) => view.runAsync()));
    // The old charts stay until the new ones are ready, so that the page does not jump.
    if (viewsIn.get(card) === views) container.replaceChildren(...boxes);
    return views;
  });
}
