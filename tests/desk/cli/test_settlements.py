from tests.support.desk import RunningDesk

FILE = "Product,Symbol,Expiration Date,Price\nVX,VX/F7,2027-01-20,{}\nPBT,PBT/Z35,2035-12-28,80779.00*\n"


def test_a_desk_that_never_started_imports_a_file_and_names_a_reissue_and_a_bad_row(tmp_path):
    desk, path = RunningDesk(tmp_path).with_tables(), tmp_path / "prices.csv"

    def imported(price, day="29 Oct 2026"):
        path.write_text(FILE.format(price), encoding="utf-16")
        return desk.run("settlements", "import", path, "--trade-date", day, check=False)

    assert "2026-10-29: 2 new, 0 changed, 0 unchanged." in imported("19.3715").stdout
    failed = imported("n/a")
    assert (failed.returncode, failed.stderr.count("\n")) == (1, 1)
    assert "Row 2: Price 'n/a' is not a price" in failed.stderr
    assert "0 new, 1 changed, 1 unchanged.\nVX/F7 is reissued, from 19.3715 to 19.40." in imported("19.40").stdout
    assert "could be 2026-02-10 or 2026-10-02" in imported("19.40", "10/02/2026").stderr
