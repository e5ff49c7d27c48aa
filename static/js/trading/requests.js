// Requests that come from no form: a click on a ladder, a cancel from a row, a preference.
"use strict";

// Each has an element of its own, outside every panel, so that it waits for no other and no redraw removes it.
function deskSend(path, values, { addsRisk = false } = {}) {
  const source = document.getElementById("senders").appendChild(document.createElement("i"));
  source.toggleAttribute("data-needs-link", addsRisk);
  source.setAttribute("hx-swap", "none");
  const remove = () => source.remove();
  htmx.ajax("POST", path, { source, values: addsRisk ? { ...values, key: deskNewKey() } : values }).then(remove, remove);
}

function deskCancel({ order, quote, algo }) {
  if (order) deskSend(`/orders/${order}/cancel`, {});
  else if (algo) deskSend(`/algos/${algo}/cancel`, {});
  else deskSend("/orders/cancel-chosen", { quotes: quote });
}

// A preference that is not saved is no reason to alarm a trader, and it must outlive a change of page.
function deskPrefer(changes) {
  const headers = JSON.parse(document.body.getAttribute("hx-headers"));
  const body = new URLSearchParams({ changes: JSON.stringify(changes) });
  fetch("/preferences", { method: "POST", headers, body, keepalive: true }).catch(() => {});
}
