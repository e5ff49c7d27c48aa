// The account that this tab trades. The saved one is the last chosen in any tab, and a tab keeps its own from page to page.
"use strict";

(() => {
  const choices = [...document.querySelectorAll("select[data-own-account]")];
  if (!choices.length) return;
  const KEY = `desk.account.${choices[0].dataset.ownAccount}`;
  const own = new URLSearchParams(location.search).has("account") ? null : sessionStorage.getItem(KEY);

  for (const choice of choices) {
    if (own && own !== choice.value) {
      // An account that was taken away stays chosen, and is refused, until the trader chooses another.
      if (![...choice.options].some((each) => each.value === own)) {
        choice.add(Object.assign(new Option(`${own} (removed)`, own), { className: "removed" }), 0);
      }
      choice.value = own;
      document.addEventListener("DOMContentLoaded", () => choice.dispatchEvent(new Event("change", { bubbles: true })));
    }
    choice.addEventListener("change", () => {
      sessionStorage.setItem(KEY, choice.value);
      deskPrefer({ account: choice.value });
    });
  }
  const [chosen] = choices[0].selectedOptions;
  sessionStorage.setItem(KEY, chosen.value);
  if (chosen.matches(".removed")) deskNotice(`${chosen.value} is no longer one of your accounts. Choose another.`, "error");
})();
