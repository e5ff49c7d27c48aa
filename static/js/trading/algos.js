// The algos' buttons, and the dialog of Protect, Roll, Amend and the saved brackets.
"use strict";

// Whether a part's `data-when`, such as "type=oco,bracket exits_in=ticks", holds in its form.
function deskApplies(part, form) {
  return (part.dataset.when ?? "").split(" ").filter(Boolean).every((condition) => {
    const [name, values] = condition.split("=");
    return values.split(",").includes(form.elements[name].value);
  });
}

(() => {
  const dialog = document.getElementById("algo-dialog");
  let wanted = {};

  // `fields` names where the cursor starts: the first that the form has. It gets any `value`.
  function ask(path, values, { fields = [], value } = {}) {
    wanted = { fields, value };
    deskSend(path, values, { addsRisk: true });
  }

  function fit(form) {
    for (const part of form.querySelectorAll("[data-when]")) part.control.disabled = part.hidden = !deskApplies(part, form);
  }

  function start(form) {
    const field = form.elements;
    const first = wanted.fields.map((name) => field[name]).find(Boolean);
    if (first?.name === "cross_ticks") field.if_through.value = "cross";
    if (first && ["stop", "stop_limit"].includes(first.name)) field.exits_in.value = "prices";
    if (first && wanted.value) first.value = wanted.value;
    // An amended stop's limit keeps its distance, until it is typed over.
    let limitFollows = Boolean(field["was.stop"]?.value);
    function moveLimit() {
      const limit = limitFollows && deskPriceSum(field["was.stop_limit"].value, field.stop.value, -field["was.stop"].value);
      if (limit && field.stop.value.trim() && limit !== "NaN") field.stop_limit.value = limit;
    }
    moveLimit();
    const preview = deskPreview(form);
    form.addEventListener("input", ({ target }) => {
      if (target.dataset.clears) field[target.dataset.clears].value = "";
      limitFollows &&= target !== field.stop_limit;
      if (target === field.stop) moveLimit();
      fit(form);
      preview();
    });
    form.addEventListener("desk:sent", () => dialog.close());
    fit(form);
    preview();
    const cursor = first ?? form.querySelector("input[required]:enabled") ?? form.querySelector("input:not([type=hidden])");
    cursor.focus();
    cursor.select();
  }

  dialog.addEventListener("htmx:afterSwap", ({ target }) => {
    if (target !== dialog) return;
    // Until htmx has taken the form over, Enter would send it as a plain page.
    htmx.process(dialog);
    if (!dialog.open) dialog.showModal();
    start(dialog.querySelector("form"));
  });
  dialog.addEventListener("close", () => { if (!dialog.open) dialog.replaceChildren(); });
  // The notices lie behind the dialog, so a refusal is also said in it.
  dialog.addEventListener("htmx:afterRequest", ({ detail: { xhr } }) => {
    dialog.querySelector(".refusal")?.remove();
    if (xhr.getResponseHeader("X-Desk-Notice") !== "error") return;
    const textContent = new DOMParser().parseFromString(xhr.responseText, "text/html").body.textContent;
    const refusal = Object.assign(document.createElement("p"), { className: "callout bad refusal", textContent });
    dialog.querySelector(".row")?.before(refusal);
  });
  dialog.addEventListener("input", () => dialog.querySelector(".refusal")?.remove());

  document.addEventListener("desk:amend", ({ detail: { algo, ...start } }) => ask(`/algos/${algo}/amend/ask`, {}, start));
  document.addEventListener("click", (event) => {
    const button = event.target.closest("button");
    // By the second click of a double click, Pause may have become Resume.
    if (!button || event.detail > 1) return;
    const { algoAction, field, cancelChild, excess, protect, roll, account } = button.dataset;
    const algo = button.closest("[data-algo]")?.dataset.algo;
    if (algoAction === "amend") ask(`/algos/${algo}/amend/ask`, {}, { fields: field?.split(" ") });
    else if (algoAction) deskSend(`/algos/${algo}/${algoAction}`, field ? { [field]: "yes" } : {}, { addsRisk: algoAction === "resume" });
    else if (cancelChild) deskCancel({ order: cancelChild });
    else if (excess) deskSend(`/algos/${algo}/excess/ask`, { symbol: excess }, { addsRisk: true });
    else if (protect) ask("/algos/protect/ask", { symbol: protect, account });
    else if (roll) ask("/algos/roll/ask", { symbol: roll, account });
    else if ("editBrackets" in button.dataset) ask("/preferences/brackets/ask", {});
  });
})();

// Prices have four decimals at most.
function deskPriceSum(...prices) {
  const sum = prices.reduce((total, price) => total + Math.round(price * 10_000), 0);
  return (sum / 10_000).toFixed(4).replace(/0{1,2}$/, "");
}
