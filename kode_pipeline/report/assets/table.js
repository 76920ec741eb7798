// The sortable, searchable table of edges.

const ROWS_PER_PAGE = 10;
// The ways in which the page and its readers write an edge.
const ARROW = /→|-+>|⊣|\s(?:raises|lowers|may act on|has a mixed effect on)(?:\s|$)/;
const naturalOrder = new Intl.Collator("en", { numeric: true }).compare;

function cellText(key, value) {
  if (value === null) return "";
  if (key === "probability") return value > 0.999 ? "> 0.999" : value < 0.001 ? "< 0.001" : value.toFixed(3);
  if (key === "survives") return value ? "yes" : "no";
  if (key === "prior") return String(Number(value.toPrecision(3)));
  if (key === "score") return Math.abs(value) >= 0.1 ? value.toFixed(2) : value.toPrecision(2);
  return String(value);
}

class EdgeTable {
  constructor(edges, targets) {
    Object.assign(this, { edges, targets, shown: 0, key: "rank", direction: 1, page: 0 });
    this.headers = [...byId("edge-table").querySelectorAll("th")];
    for (const header of this.headers) {
      header.addEventListener("click", () => this.sortBy(header.dataset.key));
    }
    byId("search").addEventListener("input", () => this.turnTo(0));
    byId("all-edges").addEventListener("change", () => this.turnTo(0));
    onPress("previous-rows", () => this.turnTo(this.page - 1));
    onPress("next-rows", () => this.turnTo(this.page + 1));
  }

  /** Edges up to this rank count as above the threshold. */
  show(shown) {
    this.shown = shown;
    this.turnTo(0);
  }

  sortBy(key) {
    const usual = ["prior", "probability", "score", "survives"].includes(key) ? -1 : 1;
    this.direction = key === this.key ? -this.direction : usual;
    this.key = key;
    const compare = typeof this.edges[0][key] === "string" ? naturalOrder : (a, b) => a - b;
    this.edges.sort((a, b) => this.direction * compare(a[key], b[key]) || a.rank - b.rank);
    this.turnTo(0);
  }

  /** For `A → B` the edges from A to B, and else those in whose names every word occurs. */
  matches() {
    const query = byId("search").value.toLowerCase();
    const sides = query.split(ARROW).map((side) => side.trim());
    if (sides.length === 2) {
      const [from, to] = [this.named("regulator", sides[0]), this.named("target", sides[1])];
      const found = this.edges.filter((edge) => from(edge) && to(edge));
      // An arrow may also be part of a name.
      if (found.length) return found;
    }
    const words = query.split(/\s+/);
    return this.edges.filter((edge) => {
      const names = `${edge.regulator} ${edge.target}`.toLowerCase();
      return words.every((word) => names.includes(word));
    });
  }

  /** A test of one end of an edge. A whole name stands for itself alone: G4 is not G40. */
  named(key, text) {
    const is = (edge) => edge[key].toLowerCase() === text;
    return this.edges.some(is) ? is : (edge) => edge[key].toLowerCase().includes(text);
  }

  turnTo(page) {
    this.page = page;
    const matches = this.matches();
    const listed = byId("all-edges").checked ? matches : matches.filter((edge) => edge.rank <= this.shown);
    const first = page * ROWS_PER_PAGE;
    const rows = listed.slice(first, first + ROWS_PER_PAGE);
    byId("edge-table").tBodies[0].replaceChildren(...rows.map((edge) => this.row(edge)));

    const range = listed.length > ROWS_PER_PAGE ? `${first + 1}–${first + rows.length} of ` : "";
    const hidden = matches.length - listed.length;
    const below = hidden ? `; ${hidden.toLocaleString("en")} more below the threshold` : "";
    byId("table-status").textContent = range + counted(listed.length, "edge") + below;
    byId("previous-rows").hidden = byId("next-rows").hidden = !range;
    enable("previous-rows", page > 0);
    enable("next-rows", first + ROWS_PER_PAGE < listed.length);
    for (const header of this.headers) {
      const order = this.direction > 0 ? "ascending" : "descending";
      header.ariaSort = header.dataset.key === this.key ? order : null;
    }
  }

  row(edge) {
    const row = element("tr", "", edge.rank > this.shown ? "below" : "");
    for (const { dataset: { key } } of this.headers) {
      const cell = element("td", cellText(key, edge[key]), "name");
      cell.dataset.key = key;
      if (key === "effect") cell.dataset.effect = edge.effect;
      if (key === "probability" && edge.given) cell.textContent = "given";
      if (key === "prior" && edge.overruled) cell.prepend(element("b", "overruled "));
      if (key === "target" && this.targets.has(edge.target_number)) {
        cell.replaceChildren(button(edge.target, () => this.targets.jumpTo(edge.target_number)));
      }
      row.append(cell);
    }
    return row;
  }
}
