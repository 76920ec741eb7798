// The sortable, searchable table of edges.

const ROWS_PER_PAGE = 10;
const naturalOrder = new Intl.Collator("en", { numeric: true }).compare;

function cellText(key, value) {
  if (value === null) return "";
  if (key === "probability") return value > 0.999 ? "> 0.999" : value < 0.001 ? "< 0.001" : value.toFixed(3);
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
    byId("previous-rows").addEventListener("click", () => this.turnTo(this.page - 1));
    byId("next-rows").addEventListener("click", () => this.turnTo(this.page + 1));
  }

  /** Edges up to this rank count as above the threshold. */
  show(shown) {
    this.shown = shown;
    this.turnTo(0);
  }

  sortBy(key) {
    const usual = ["prior", "probability", "score"].includes(key) ? -1 : 1;
    this.direction = key === this.key ? -this.direction : usual;
    this.key = key;
    const compare = typeof this.edges[0][key] === "string" ? naturalOrder : (a, b) => a - b;
    this.edges.sort((a, b) => this.direction * compare(a[key], b[key]) || a.rank - b.rank);
    this.turnTo(0);
  }

  /** The edges in which every searched word is part of a name. */
  matches() {
    const words = byId("search").value.toLowerCase().split(/\s+/);
    return this.edges.filter((edge) => {
      const names = `${edge.regulator} ${edge.target}`.toLowerCase();
      return words.every((word) => names.includes(word));
    });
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
    byId("previous-rows").disabled = page === 0;
    byId("next-rows").disabled = first + ROWS_PER_PAGE >= listed.length;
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
      if (key === "prior" && edge.overruled) cell.prepend(element("b", "overruled "));
      if (key === "target" && this.targets.has(edge.target_number)) {
        cell.replaceChildren(button(edge.target, () => this.targets.jumpTo(edge.target_number)));
      }
      row.append(cell);
    }
    return row;
  }
}
