// Notices in the corner. Errors stay until they are clicked; the rest fade.
"use strict";

function deskNotice(text, level) {
  const notice = document.createElement("p");
  notice.className = `notice ${level}`;
  notice.textContent = text;
  document.getElementById("notices").append(notice);
  return notice;
}

(() => {
  const SHOWN_MS = 5000;
  const MOST = 5;
  const notices = document.getElementById("notices");

  function age(notice) {
    if (notice.matches?.(".notice:not(.error)")) setTimeout(() => notice.remove(), SHOWN_MS);
    // A run of fills must not push an unread error away.
    while (notices.children.length > MOST) {
      (notices.querySelector(".notice:not(.error, :last-child)") ?? notices.firstElementChild).remove();
    }
  }

  [...notices.children].forEach(age);
  new MutationObserver((changes) => changes.forEach((each) => each.addedNodes.forEach(age)))
    .observe(notices, { childList: true });
  notices.addEventListener("click", (event) => event.target.closest(".notice")?.remove());

  const unanswered = () => deskNotice("The desk did not answer, so the outcome is unknown. Check before trying again.", "error");

  function answered(xhr) {
    if (xhr.getResponseHeader("X-Desk-Notice")) notices.insertAdjacentHTML("beforeend", xhr.responseText);
    else if (xhr.status >= 500) unanswered();
    else if (xhr.status === 429) deskNotice("The desk is too busy, and did not take that. Try again.", "error");
    else if (xhr.status >= 400) deskNotice(`The desk refused that (${xhr.status}). Load the page again.`, "error");
  }

  // It listens to the request itself, since a redraw may remove the button that htmx would tell.
  document.addEventListener("htmx:beforeSend", ({ detail: { xhr } }) => {
    xhr.addEventListener("load", () => answered(xhr));
    xhr.addEventListener("error", unanswered);
    xhr.addEventListener("timeout", unanswered);
  });
})();
