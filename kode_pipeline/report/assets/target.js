// The charts of the chosen target.

const MOST_PANELS = 12;
const PANELS_PER_PAGE = 9;
const SAMPLES_PER_WINDOW = 150;

class Targets {
  constructor(views) {
    this.views = new Map(views.map((view) => [view.number, view]));
    byId("target").append(...views.map((view) => new Option(view.name, view.number)));
    byId("target").addEventListener("change", (event) => this.choose(Number(event.target.value)));
    for (const id of ["experiments", "window"]) {
      byId(id).addEventListener("change", () => this.drawTrajectories());
    }
  }

  has(number) {
    return this.views.has(number);
  }

  jumpTo(number) {
    if (!this.has(number)) return;
    this.choose(number);
    byId("target").focus({ preventScroll: true });
    byId("targets").scrollIntoView({ behavior: "smooth" });
  }

  choose(number) {
    this.view = this.views.get(number);
    byId("target").value = number;
    for (const [card, text] of Object.entries(this.view.remarks)) {
      byId(`${card}-remark`).textContent = text;
    }
    showEquation(this.view.equation);
    const { fit, simulation, ...others } = this.view.figures;
    if (fit) {
      const rows = unpackRows((fit[0] ?? simulation[0]).tables.rows);
      this.offerWindows(rows, this.offerExperiments(rows));
      this.drawTrajectories();
    }
    for (const [card, figures] of Object.entries(others)) drawFigures(card, figures);
  }

  /** Many experiments are shown a page at a time. */
  offerExperiments(rows) {
    const panels = [...new Set(rows.map((row) => row.panel))];
    const choices = [];
    for (let first = 0; panels.length > MOST_PANELS && first < panels.length; first += PANELS_PER_PAGE) {
      const page = panels.slice(first, first + PANELS_PER_PAGE);
      const range = page.length > 1 ? `${first + 1}–${first + page.length}` : first + 1;
      choices.push([`${range} of ${panels.length}`, page]);
    }
    offer("experiments", [...choices, [`all ${panels.length}`, panels]]);
    return panels.length;
  }

  /** A long series can be looked at in parts. */
  offerWindows(rows, panels) {
    const times = rows.map((row) => row.time).sort((a, b) => a - b);
    const parts = Math.floor(rows.length / panels / SAMPLES_PER_WINDOW);
    const border = (part) => times[Math.round((part * (times.length - 1)) / parts)];
    const choices = Array.from({ length: parts > 1 ? parts : 0 }, (_, part) => {
      const ends = [border(part), border(part + 1)];
      return [ends.map((time) => Number(time.toPrecision(7))).join(" to "), ends];
    });
    offer("window", [["all", []], ...choices]);
  }

  drawTrajectories() {
    const panels = JSON.parse(byId("experiments").value);
    const [from = -Infinity, to = Infinity] = JSON.parse(byId("window").value);
    const keep = (row) => panels.includes(row.panel) && from <= row.time && row.time <= to;
    for (const card of ["fit", "simulation"]) drawFigures(card, this.view.figures[card], keep);
  }
}

/** Fills a menu with [text, value] pairs. Its choice outlasts a change of target if it can. */
function offer(id, choices) {
  const menu = byId(id);
  const before = menu.value;
  menu.replaceChildren(...choices.map(([text, value]) => new Option(text, JSON.stringify(value))));
  if ([...menu.options].some((option) => option.value === before)) menu.value = before;
  byId(`${id}-label`).hidden = choices.length < 2;
}
