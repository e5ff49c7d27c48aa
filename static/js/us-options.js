// The US options tickets.
"use strict";

(() => {
  const ticket = document.getElementById("us-ticket");
  if (!ticket) return;
  const field = ticket.elements;
  const send = ticket.querySelector(".send");
  const preview = deskPreview(ticket);
  const PARTS = ["root", "expiration", "strike", "put_call"];
  const valueOf = (name) => (field[name] && !field[name].disabled ? field[name].value : "");

  // Only the fields that apply are shown, and only those are sent.
  function showWhatApplies() {
    for (const part of ticket.querySelectorAll("[data-when]")) {
      const [name, values] = part.dataset.when.split("=");
      part.hidden = Boolean(field[name]) && !values.split(",").includes(field[name].value);
      (part.control ?? part).disabled = part.hidden;
      if (part.selected && part.hidden) {
        part.parentElement.value = field.type.value === "market" ? "ioc" : "day";
        return showWhatApplies();
      }
    }
  }

  function sayWhatWillBeSent() {
    for (const fold of ticket.querySelectorAll("details")) {
      const given = [...fold.querySelectorAll("input, select")].filter((each) => each.value.trim()).length;
      if (given) fold.firstElementChild.dataset.given = given;
      else delete fold.firstElementChild.dataset.given;
    }
    if (!send) return;
    const option = field.symbol.dataset.name ?? (field.symbol.value || PARTS.map(valueOf).join(" ").trim());
    const at = field.price.disabled ? "at the market" : field.price.value && `at ${field.price.value}`;
    const stop = valueOf("stop_price") && `stop ${field.stop_price.value}`;
    const lasting = ["", "day"].includes(valueOf("time_in_force")) ? "" : field.time_in_force.selectedOptions[0].text;
    ticket.dataset.side = field.side.value;
    const verb = field.side.value === "buy" ? "Buy" : "Sell";
    send.textContent = [send.dataset.before, verb, field.quantity.value, option, at, stop, lasting, send.dataset.on]
      .filter(Boolean).join(" ");
  }

  function changed() {
    showWhatApplies();
    sayWhatWillBeSent();
    preview();
  }

  // An option is named by its symbol or by its parts, whichever was typed in last.
  const isNamed = () => !field.symbol || Boolean(field.symbol.value) || PARTS.every(valueOf);
  let wasNamed = isNamed();
  ticket.addEventListener("input", ({ target }) => {
    if (PARTS.includes(target.name)) field.symbol.value = "";
    if (target.name === "symbol") PARTS.forEach((name) => { field[name].value = ""; });
    // One option's price means nothing in another.
    if (wasNamed && (PARTS.includes(target.name) || target.name.endsWith("symbol"))) {
      (target.closest(".quote-row") ?? ticket).querySelectorAll("input[name$=price]").forEach((price) => { price.value = ""; });
    }
    wasNamed = isNamed();
    changed();
  });

  // Close belongs to one option. It stays only if it was chosen before any was named, and has not yet been sent.
  const effects = [...ticket.querySelectorAll("select[name$=open_close]")];
  const chosenFirst = new Set();
  ticket.addEventListener("input", ({ target }) => {
    if (effects.includes(target)) {
      if (["symbol", ...PARTS].some(valueOf)) chosenFirst.delete(target);
      else chosenFirst.add(target);
    } else if (PARTS.includes(target.name) || target.name === "symbol") {
      for (const effect of effects) if (effect.value === "C" && !chosenFirst.has(effect)) effect.value = "";
    }
  });
  ticket.addEventListener("desk:sent", () => chosenFirst.clear());

  const further = [...ticket.querySelectorAll("[data-more]")];
  const [adds, removes] = ["[data-adds]", "[data-removes]"].map((name) => ticket.querySelector(name));
  function showFurther(change) {
    const shown = further.filter((each) => !each.hidden).length + change;
    further.forEach((each, index) => { each.hidden = each.disabled = index >= shown; });
    [adds.disabled, removes.hidden] = [shown === further.length, !shown];
    (change > 0 ? further[shown - 1].elements[0] : adds).focus();
  }
  adds?.addEventListener("click", () => showFurther(1));
  removes?.addEventListener("click", () => showFurther(-1));

  // With the sizes gone, a second press of Enter sends nothing. One typed since sending is for the next ticket.
  let typedSinceSending = false;
  const sizes = [...ticket.querySelectorAll("[name$=quantity]:not([name=min_quantity])")];
  sizes.forEach((size) => size.addEventListener("input", () => { typedSinceSending = true; }));
  ticket.addEventListener("htmx:beforeSend", () => { typedSinceSending = false; });
  ticket.addEventListener("desk:sent", () => {
    if (!typedSinceSending) sizes.forEach((size) => { size.value = ""; });
    changed();
  });

  document.addEventListener("click", ({ target, detail }) => {
    const { to, confirms, deletes } = target.closest(".floor-row button")?.dataset ?? {};
    if (!to || detail > 1) return;
    if (confirms) deskSend(to, { notice: confirms, account: field.account.value }, { addsRisk: true });
    else if (window.confirm("Delete this floor trade? It leaves your position.")) deskSend(to, { execution: deletes }, { addsRisk: true });
  });
  changed();
})();
