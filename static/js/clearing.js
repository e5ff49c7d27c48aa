// The restatements and reconciliation pages: unfolding a trade's workings, and the note that goes with what ops do.
"use strict";

(() => {
  const unfolded = new Set();

  // A redraw knows nothing of what the reader has opened.
  function unfold() {
    for (const button of document.querySelectorAll("[data-unfold]")) {
      button.setAttribute("aria-expanded", unfolded.has(button.dataset.unfold));
    }
  }

  document.addEventListener("click", (event) => {
    const trade = event.target.closest("[data-unfold]")?.dataset.unfold;
    if (trade && !unfolded.delete(trade)) unfolded.add(trade);
    unfold();
  });
  document.addEventListener("desk:redrawn", unfold);
})();

(() => {
  const dialog = document.getElementById("note");
  if (!dialog) return;
  const form = dialog.querySelector("form");
  const part = (name) => document.getElementById(`note-${name}`);
  let address = "";

  document.addEventListener("click", (event) => {
    if (event.target.closest("#note [data-close]")) dialog.close();
    const asked = event.target.closest("[data-note]")?.dataset;
    if (!asked) return;
    address = asked.note;
    form.reset();
    form.elements.edition.value = asked.edition ?? "";
    form.elements.note.required = "required" in asked;
    part("zero").hidden = !("zero" in asked);
    form.elements.account.required = "assign" in asked;
    part("account").hidden = !("assign" in asked);
    part("title").textContent = asked.title;
    part("about").textContent = asked.about;
    part("send").textContent = asked.verb;
    dialog.show();
    form.elements["assign" in asked ? "account" : "note"].focus();
  });
  dialog.addEventListener("keydown", (event) => { if (event.key === "Escape") dialog.close(); });
  form.addEventListener("htmx:configRequest", (event) => { event.detail.path = address; });
  form.addEventListener("desk:sent", () => dialog.close());
})();
