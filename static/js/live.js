// Keeps the page's panels connected, and says so loudly when they are not.
"use strict";

(() => {
  const SILENCE_MS = 2500;
  const RETRY_MS = 1000;
  const GIVE_UP_CONNECTING_MS = 5000;
  const LOAD_AGAIN = 4001;

  let socket = null;
  let holder = null;
  let heardAt = performance.now();
  let triedAt = -Infinity;
  let described = "";

  const setLink = (state) => { document.body.dataset.link = state; };
  const beat = () => document.getElementById("beat").dataset;
  const say = (message) => { if (socket?.readyState === WebSocket.OPEN) socket.send(JSON.stringify(message)); };

  function describePanels() {
    const panels = [...new Set([...document.querySelectorAll("[data-panel]")].map((each) => each.dataset.panel))];
    if (socket?.readyState === WebSocket.OPEN && panels.join() !== described) {
      described = panels.join();
      say({ panels: panels.map((each) => JSON.parse(each)) });
    }
  }

  // The extension does not reconnect after a clean close, and backs off for up to a minute after any other.
  // Taking its element away stops it trying, and `watch` makes a new one.
  function hangUp() {
    const old = socket;
    socket = null;
    holder?.remove();
    holder = null;
    old?.close();
  }

  htmx.createWebSocket = (url) => {
    const made = (socket = new WebSocket(url));
    made.addEventListener("open", () => { described = ""; describePanels(); });
    // The banner says it. The extension would also log each failed try.
    made.addEventListener("error", (event) => event.stopImmediatePropagation());
    made.addEventListener("close", (event) => {
      if (made !== socket) return;
      hangUp();
      setLink("lost");
      if (event.code === LOAD_AGAIN) location.reload();
    });
    return made;
  };

  function connect() {
    triedAt = performance.now();
    holder = document.body.appendChild(document.createElement("div"));
    holder.setAttribute("hx-ext", "ws");
    holder.setAttribute("ws-connect", "/live");
    htmx.process(holder);
  }

  function watch() {
    const now = performance.now();
    if (now - heardAt > SILENCE_MS) {
      setLink("lost");
      if (now - Math.max(heardAt, triedAt) > GIVE_UP_CONNECTING_MS) hangUp();
    }
    if (!holder && now - triedAt > RETRY_MS) connect();
  }

  document.addEventListener("htmx:wsAfterMessage", () => {
    heardAt = performance.now();
    setLink("up");
    say({ read: Number(beat().number) });
    document.dispatchEvent(new Event("desk:redrawn"));
  });
  document.addEventListener("htmx:afterSettle", describePanels);
  document.addEventListener("visibilitychange", watch);
  window.addEventListener("offline", () => { hangUp(); setLink("lost"); });

  // The server refuses an order from a screen that was drawn too long ago, however the request was held up.
  document.addEventListener("htmx:configRequest", (event) => { event.detail.headers["X-Desk-Seen"] = beat().drawnAt; });
  document.addEventListener("htmx:beforeRequest", (event) => {
    watch();
    if (document.body.dataset.link === "lost" && event.detail.elt.closest("[data-needs-link]")) {
      event.preventDefault();
      deskNotice("Not sent: there is no connection to the desk.", "error");
    }
  });

  document.addEventListener("DOMContentLoaded", () => { watch(); setInterval(watch, 200); });
})();
