// Scrolls a newly opened chain to the selected option, or else to the money.
"use strict";

(() => {
  const chain = document.getElementById("chain");
  if (!chain) return;
  let centred = null;

  function centre() {
    const row = chain.querySelector(".selected")?.parentElement ?? chain.querySelector(".at-the-money");
    if (!row || centred === chain.firstElementChild) return;
    centred = chain.firstElementChild;
    const pane = row.closest(".scrolls");
    pane.scrollTop += row.getBoundingClientRect().top - pane.getBoundingClientRect().top - pane.clientHeight / 2;
  }

  new MutationObserver(centre).observe(chain, { childList: true, subtree: true });
  centre();
})();
