// The order ticket and the modify dialog.
"use strict";

(() => {
  const ticket = document.getElementById("ticket");
  if (!ticket) return;
  const field = ticket.elements;

  // Only the fields that apply are shown, and only those are sent.
  function fit() {
    for (const part of [...ticket.querySelectorAll("option[data-when]"), ...ticket.querySelectorAll("label[data-when]")]) {
      const [name, values] = part.dataset.when.split("=");
      if (field.time_in_force.selectedOptions[0].disabled) {
        field.time_in_force.value = field.type.value === "market" ? "ioc" : "day";
      }
      part.hidden = !values.split(",").includes(field[name].value);
      (part.control ?? part).disabled = part.hidden;
    }
    const send = ticket.querySelector(".send");
    const at = field.type.value === "market" ? "at the market" : field.price.value && `at ${field.price.value}`;
    ticket.dataset.side = field.side.value;
    send.textContent = [field.side.value === "buy" ? "Buy" : "Sell", field.quantity.value, send.dataset.name, at].join(" ");
  }

  let typedSinceSending = false;
  ticket.addEventListener("input", (event) => { typedSinceSending ||= event.target === field.quantity; fit(); });
  ticket.addEventListener("htmx:beforeSend", () => { typedSinceSending = false; });
  // With the quantity gone, a second press of Enter sends nothing.
  ticket.addEventListener("desk:sent", () => {
    if (!typedSinceSending) field.quantity.value = "";
    fit();
  });
  document.addEventListener("click", (event) => {
    const level = event.target.closest("[data-price][data-side]");
    if (!level) return;
    field.price.value = level.dataset.price;
    field.side.value = level.dataset.side;
    fit();
    field.quantity.select();
  });
  fit();
})();

(() => {
  const dialog = document.getElementById("modify");
  if (!dialog) return;
  const form = dialog.querySelector("form");
  const field = form.elements;
  const working = document.getElementById("modify-working");
  const whole = (text) => (/^\d+$|^\d{1,3}(,\d{3})+$/.test(text.trim()) ? Number(text.replaceAll(",", "")) : null);
  let order = null;

  // The total is what is sent, so a fill that comes meanwhile lowers what is working and never raises the total.
  function explain() {
    const filled = Number(order.filled);
    const total = whole(field.quantity.value);
    if (document.activeElement !== working) working.value = total === null ? "" : total - filled;
    document.getElementById("modify-sum").textContent =
      total === null ? "" : `Total ${total} = ${filled} filled + ${total - filled} working.`;
    field.price.disabled = field.type.checked;
  }

  document.addEventListener("click", (event) => {
    const button = event.target.closest("[data-modify]");
    if (event.target.closest("#modify [data-close]")) dialog.close();
    if (!button) return;
    order = { ...button.dataset };
    const key = field.key.value;
    form.reset();
    field.key.value = key;
    field.price.value = order.limit;
    field.quantity.value = order.total;
    field.stop_price.value = order.stop;
    field.stop_price.closest("label").hidden = !order.stop;
    field.type.closest("label").hidden = Boolean(order.stop);
    document.getElementById("modify-about").textContent = `Modify: ${order.about}`;
    explain();
    dialog.show();
    field.price.select();
  });
  form.addEventListener("input", (event) => {
    if (event.target === working) {
      field.quantity.value = whole(working.value) === null ? working.value : whole(working.value) + Number(order.filled);
    }
    explain();
  });
  document.addEventListener("desk:redrawn", () => {
    const latest = dialog.open && document.querySelector(`#${order.row} [data-modify]`);
    if (latest) { order.filled = latest.dataset.filled; explain(); }
  });
  dialog.addEventListener("keydown", (event) => { if (event.key === "Escape") dialog.close(); });
  form.addEventListener("htmx:configRequest", (event) => {
    event.detail.path = order.modify;
    // What was not touched is left out, or it would undo a change made elsewhere since the dialog opened.
    for (const [name, opened] of [["price", order.limit], ["quantity", order.total], ["stop_price", order.stop]]) {
      if (field[name].value === opened) event.detail.formData.delete(name);
    }
  });
  form.addEventListener("desk:sent", () => dialog.close());
})();
