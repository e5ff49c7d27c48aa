// Passing notices, such as the answer to a button. Errors stay until they are dismissed; the rest fade.
"use strict";

// One with the same `about` is replaced.
function deskNotice(text, level, about = "") {
  const notices = document.getElementById("notices");
  const notice = document.createElement("p");
  notice.className = `notice ${level}`;
  notice.textContent = text;
  notice.dataset.about = about;
  const earlier = about && [...notices.children].find((each) => each.dataset.about === about);
  if (earlier) earlier.replaceWith(notice);
  else notices.append(notice);
  return notice;
}

(() => {
  const SHOWN_MS = 5000;
  const MOST = 5;
  const stack = document.getElementById("notice-stack");
  const notices = document.getElementById("notices");
  let cameFrom = null;

  function age(notice) {
    if (notice.matches?.(".notice:not(.error)")) setTimeout(() => notice.remove(), SHOWN_MS);
    else if (notice.matches?.(".notice")) notice.insertAdjacentHTML("beforeend", '<button type="button" class="dismiss" aria-label="Dismiss"></button>');
    notices.scrollTop = -notices.scrollHeight;
    // A run of fills must not push an unread error away.
    while (notices.children.length > MOST) {
      (notices.querySelector(".notice:not(.error, :last-child)") ?? notices.firstElementChild).remove();
    }
  }

  [...notices.children].forEach(age);
  new MutationObserver((changes) => {
    changes.forEach((each) => each.addedNodes.forEach(age));
    // Several may need scrolling, which the keyboard must be able to do.
    notices.tabIndex = notices.children.length > 1 ? 0 : -1;
  }).observe(notices, { childList: true });
  notices.addEventListener("click", (event) => event.target.closest(".notice")?.remove());

  // The keyboard stays among the notices for as long as there are any, and then goes back to where it was.
  stack.addEventListener("click", ({ target, detail }) => {
    if (detail || !target.matches("button")) return;
    const others = target.matches(".dismiss") ? [...stack.querySelectorAll(".dismiss")].filter((each) => each !== target) : [];
    (others[0] ?? cameFrom)?.focus();
  });
  document.addEventListener("keydown", (event) => {
    const isInside = stack.contains(document.activeElement);
    if (event.altKey && event.code === "KeyN" && !event.ctrlKey && !event.metaKey) {
      event.preventDefault();
      if (!isInside) cameFrom = document.activeElement;
      (stack.querySelector(".dismiss") ?? document.getElementById("open-notices"))?.focus();
    } else if (event.key === "Escape" && isInside) {
      document.activeElement.blur();
      cameFrom?.focus();
    }
  });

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
