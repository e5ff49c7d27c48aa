// What surrounds every page: the menus, the theme, and the keyboard's way into panes that scroll.
"use strict";

(() => {
  const LOOK_FOR_PANES_MS = 1000;
  const root = document.documentElement;
  const theme = document.getElementById("theme");
  const opener = document.getElementById("open-pages");
  const setUp = document.querySelector(".set-up");

  theme.addEventListener("htmx:configRequest", ({ detail }) => {
    detail.parameters.changes = JSON.stringify({ theme: root.dataset.theme });
  });
  theme.addEventListener("click", () => {
    root.dataset.theme = root.dataset.theme === "light" ? "dark" : "light";
    theme.setAttribute("aria-pressed", root.dataset.theme === "light");
  }, { capture: true });

  opener.addEventListener("click", () => {
    opener.setAttribute("aria-expanded", opener.getAttribute("aria-expanded") !== "true");
  });
  document.addEventListener("click", ({ target }) => { if (setUp && !setUp.contains(target)) setUp.open = false; });
  setUp?.addEventListener("keydown", ({ key }) => {
    if (key !== "Escape") return;
    setUp.open = false;
    setUp.querySelector("summary").focus();
  });

  let lookedAt = -Infinity;
  function admitKeyboard() {
    lookedAt = performance.now();
    for (const pane of document.querySelectorAll(":is(.card, .scrolls):not([tabindex])")) {
      if (pane.scrollHeight > pane.clientHeight || pane.scrollWidth > pane.clientWidth) pane.tabIndex = 0;
    }
  }
  document.addEventListener("desk:redrawn", () => { if (performance.now() - lookedAt > LOOK_FOR_PANES_MS) admitKeyboard(); });
  window.addEventListener("resize", admitKeyboard);
})();
