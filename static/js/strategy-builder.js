// The strategy builder's legs. The form has a row for each that there can be, and shows those in use.
"use strict";

(() => {
  const form = document.getElementById("builder");
  if (!form) return;
  const FEWEST = 2;
  const BLANK = ["buy", "1", ""];
  const add = document.getElementById("add-leg");
  const rows = [...form.querySelectorAll(".legs li")];
  const fieldsOf = (row) => [...row.querySelectorAll("select, input")];
  const shown = () => rows.filter((row) => !row.hidden).map((row) => fieldsOf(row).map((field) => field.value));

  function show(legs) {
    rows.forEach((row, index) => {
      row.hidden = index >= Math.max(legs.length, FEWEST);
      fieldsOf(row).forEach((field, part) => { field.value = (legs[index] ?? BLANK)[part]; });
    });
    add.disabled = legs.length >= rows.length;
    revalue();
  }

  function revalue() {
    form.dispatchEvent(new Event("desk:legs", { bubbles: true }));
  }

  form.addEventListener("desk:sent", () => document.getElementById("strategies").scrollIntoView({ block: "nearest" }));
  form.querySelector(".legs").addEventListener("input", revalue);
  add.addEventListener("click", () => {
    show([...shown(), BLANK]);
    fieldsOf(rows[shown().length - 1]).at(-1).focus();
  });
  rows.forEach((row, index) => {
    row.querySelector("button").addEventListener("click", () => show(shown().filter((_, each) => each !== index)));
  });

  // A click in the chain adds one to that option's leg, or takes one off it.
  document.addEventListener("click", (event) => {
    const picked = event.target.closest("[data-leg]");
    if (!picked) return;
    event.preventDefault();
    const { leg: name, legSide } = picked.dataset;
    const legs = shown().filter(([, , option]) => option.trim());
    const at = legs.findIndex(([, , option]) => option === name);
    const before = at < 0 ? 0 : (legs[at][0] === "buy" ? 1 : -1) * (Number(legs[at][1]) || 1);
    const after = before + (legSide === "buy" ? 1 : -1);
    const leg = [after > 0 ? "buy" : "sell", String(Math.abs(after)), name];
    legs.splice(at < 0 ? legs.length : at, 1, ...(after ? [leg] : []));
    show(legs);
  });
  show(shown());
})();
