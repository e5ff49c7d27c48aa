"""Records in a browser, on a demo desk that is running."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.records import csv_rows, workbook
from tests.support.waiting import wait_for


@pytest.fixture(scope="module")
def restated(demo_desk):
    """The execution of a TAS order that was modified, filled and restated."""
    api, tas = demo_desk.api(), demo_desk.symbol("VXT")
    ticket = {"account": "ACC1", "symbol": tas, "side": "buy", "quantity": 10, "price": "-0.10"}
    order = api.post("/orders", json=ticket).json()["id"]
    wait_for(lambda: api.get(f"/orders/{order}").json()["status"] == "working")
    api.patch(f"/orders/{order}", json={"price": "-0.05"})
    wait_for(lambda: api.get(f"/orders/{order}").json()["price"] == "-0.05")
    demo_desk.exchange("order", symbol=tas, side="sell", quantity=10, price="-0.05")
    demo_desk.exchange("settle", prices={demo_desk.symbol("VX"): "18.1504"})
    return wait_for(
        lambda: [each for each in api.get(f"/executions?order={order}").json()["items"] if each["status"] == "restated"]
    )[0]


def test_ops_go_from_a_drop_copys_id_to_the_bytes_of_a_restatement(demo_desk, restated, tabs):
    page = tabs.signed_in(demo_desk, "ops", "/records")
    page.get_by_label("Any id").fill(f"{restated['exec_id'].lower()}.b")
    page.keyboard.press("Enter")
    page.wait_for_url(re.compile(r"\?id="))
    expect(page.locator("#executions tbody tr")).to_have_count(1)
    page.get_by_role("link", name=f"Order {restated['order']}", exact=True).click()
    expect(page.locator(".step strong")).to_have_text(
        ["Order entered", "Sent", "Acknowledged", "Modify asked", "Sent", "Modified", "Filled", "Restated"]
    )
    page.locator("#executions").get_by_role("link").click()
    expect(page.locator("#executions")).to_contain_text("+10 VX/")
    page.locator("summary", has_text="TasRestatement").click()
    wire = page.locator(".wire[open]")
    expect(wire.locator("dt:text-is('clearing_price') + dd")).to_have_text("18.1004")
    wire.get_by_text("Bytes", exact=True).click()
    expect(wire.locator("pre")).to_contain_text("0000  b0 e3")


def test_exports_follow_what_is_typed_and_a_mistake_is_explained(demo_desk, restated, tabs):
    page = tabs.signed_in(demo_desk, "trader", "/records")

    def download(label):
        with page.expect_download() as started:
            page.get_by_label(label).click()
        return started.value.path().read_bytes()

    page.get_by_label("Any id").fill(restated["exec_id"])
    headings, row = workbook(download("Export restatements as XLSX")).active.values
    cells = dict(zip(headings, row, strict=True))
    assert (cells["Trade Id"], cells["Traded price"], cells["Clearing price"]) == (restated["exec_id"], -0.05, 18.1004)
    trail = csv_rows(download("Export audit-trail as CSV"))
    assert [row["Message"] for row in trail if row["Port"] == "vx-orders"][-2:] == ["OrderExecution", "TasRestatement"]

    tabs.allow_errors("422")
    page.get_by_label("Instrument").fill("<b>VX")
    page.get_by_label("Export executions as CSV").click()
    expect(page.locator("main [role=alert]")).to_contain_text("No instrument is called '<b>VX'")
    expect(page.get_by_label("Any id")).to_have_value(restated["exec_id"])


def test_desk_verify_passes_while_the_desk_runs_and_fails_once_a_fill_is_altered(demo_desk, restated):
    assert demo_desk.run("verify").stdout.endswith("No differences.\n")
    demo_desk.query(f"UPDATE orders_execution SET quantity = 9 WHERE id = {restated['id']}")
    failed = demo_desk.run("verify", check=False)
    assert (failed.returncode, failed.stderr) == (1, "desk: 1 difference from the journal\n")
    assert "its quantity is 9, but the journal gives 10." in failed.stdout
