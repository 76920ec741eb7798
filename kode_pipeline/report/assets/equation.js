// The chosen target's equation, typeset, with its constants.

/** A node of typeset.py, which is [tag, ...children] or text, as MathML. */
function mathNode(node) {
  if (typeof node === "string") return node;
  const [tag, ...children] = node;
  const result = document.createElementNS("http://www.w3.org/1998/Math/MathML", tag);
  result.append(...children.map(mathNode));
  return result;
}

/** Each term is a formula of its own, since browsers break no lines within one. */
function typeset(terms) {
  const line = element("div", "", "formula");
  for (const term of terms) {
    const math = mathNode(["math", term]);
    math.setAttribute("displaystyle", "true");
    line.append(math);
  }
  return line;
}

function showEquation({ lines, copies, constants }) {
  byId("formulas").replaceChildren(...lines.map(typeset));
  const buttons = Object.entries(copies).map(([kind, text]) => button(`Copy as ${kind}`, () => copy(text)));
  byId("copy-buttons").replaceChildren(...buttons);
  byId("copy-status").textContent = "";
  const rows = constants.map((cells) => {
    const row = element("tr");
    row.append(...cells.map((cell) => element("td", cell, "name")));
    return row;
  });
  byId("own-constants").hidden = !rows.length;
  byId("own-constants").tBodies[0].replaceChildren(...rows);
}

/** A browser may refuse the clipboard. The text is then shown, selected, to be copied by hand. */
async function copy(text) {
  const status = byId("copy-status");
  try {
    await navigator.clipboard.writeText(text);
    status.textContent = "Copied.";
  } catch {
    status.replaceChildren("Copy this: ", element("code", text));
    getSelection().selectAllChildren(status.lastChild);
  }
}
