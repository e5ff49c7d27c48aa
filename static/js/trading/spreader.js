// The spreader's ticket.
"use strict";

(() => {
  const ticket = document.getElementById("spreader");
  if (!ticket) return;
  const field = ticket.elements;
  const preview = deskPreview(ticket);

  function changed() {
    ticket.dataset.side = field.side.value;
    ticket.querySelector(".send").textContent =
      [field.side.value === "buy" ? "Buy" : "Sell", field.quantity.value, field.quantity.value ? "of the spread" : "the spread", field.price.value && `at ${field.price.value}`]
        .filter(Boolean).join(" ");
    preview();
  }

  function fill(terms) {
    for (const name of ["side", "price", "quantity"]) if (terms[name]) field[name].value = terms[name];
    changed();
    field.quantity.select();
  }

  ticket.addEventListener("input", changed);
  field.account.addEventListener("change", changed);
  // With the quantity gone, a second press of Enter sends nothing.
  ticket.addEventListener("desk:sent", () => { field.quantity.value = ""; changed(); });
  document.addEventListener("desk:prepare", ({ detail }) => fill(detail));
  document.addEventListener("keydown", deskKeys({ b: () => fill({ side: "buy" }), s: () => fill({ side: "sell" }) }));
  changed();
})();
