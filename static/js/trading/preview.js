// What a ticket would do, and the room that its limits have left.
"use strict";

// Returns what to call when the ticket changes. `shown` is told what the server knows of the instrument.
function deskPreview(ticket, shown = () => {}) {
  const TYPING_MS = 120;
  const REFRESH_MS = 2000;
  const preview = ticket.querySelector(".preview");
  let asked = 0;
  let timer = null;

  async function ask() {
    const number = ++asked;
    timer = setTimeout(ask, REFRESH_MS);
    if (document.body.dataset.link === "lost" || document.hidden) return;
    const draft = new URLSearchParams(new FormData(ticket));
    draft.delete("key");
    const html = await fetch(`${preview.dataset.from}?${draft}`, { redirect: "manual" })
      .then((answer) => (answer.ok ? answer.text() : "")).catch(() => "");
    if (number !== asked) return;
    preview.innerHTML = html;
    preview.removeAttribute("aria-busy");
    shown(preview.firstElementChild?.dataset);
  }

  return () => {
    if (!preview) return;
    asked += 1;
    preview.setAttribute("aria-busy", "true");
    clearTimeout(timer);
    timer = setTimeout(ask, TYPING_MS);
  };
}
