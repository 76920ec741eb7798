// The charts of the chosen target.

const PANELS_PER_PAGE = 9;

class Targets {
  constructor(views) {
    this.views = new Map(views.map((view) => [view.number, view]));
    byId("target").append(...views.map((view) => new Option(view.name, view.number)));
    byId("target").addEventListener("change", (event) => this.choose(Number(event.target.value)));
    byId("experiments").addEventListener("change", () => this.drawTrajectories());
  }

  has(number) {
    return this.views.has(number);
  }

  jumpTo(number) {
    if (!this.has(number)) return;
    this.choose(number);
    byId("targets").scrollIntoView({ behavior: "smooth" });
  }

  choose(number) {
    this.view = this.views.get(number);
    byId("target").value = number;
    for (const [card, text] of Object.entries(this.view.remarks)) {
      byId(`${card}-remark`).textContent = text;
    }
    this.offerExperiments();
    this.drawTrajectories();
    for (const card of ["effects", "residuals", "invariance"]) {
      drawFigures(card, this.view.figures[card]);
    }
  }

  /** Many experiments are shown a page at a time, and the page stays when the target changes. */
  offerExperiments() {
    const rows = unpackRows({ panel: this.view.figures.fit[0].tables.rows.panel });
    this.panels = [...new Set(rows.map((row) => row.panel))];
    const count = this.panels.length;
    const size = count > 12 ? PANELS_PER_PAGE : count;
    const select = byId("experiments");
    const before = select.value;
    select.replaceChildren();
    for (let first = 0; first < count; first += size) {
      const last = Math.min(first + size, count);
      const range = last > first + 1 ? `${first + 1}–${last}` : last;
      select.add(new Option(`${range} of ${count}`, `${first},${last}`));
    }
    select.add(new Option(`all ${count}`, "0"));
    if ([...select.options].some((option) => option.value === before)) select.value = before;
    byId("experiments-label").hidden = size === count;
  }

  drawTrajectories() {
    const panels = this.panels.slice(...byId("experiments").value.split(",").map(Number));
    for (const card of ["fit", "simulation"]) {
      drawFigures(card, this.view.figures[card], (row) => panels.includes(row.panel));
    }
  }
}
