"""A program's copy of an account, kept current from a snapshot and the events since."""

_IS_OPEN = {
    "order": lambda data: data["open"],
    "algo": lambda data: data["open"],
    "quote": lambda data: data["status"] != "off",
    "position": lambda data: data["quantity"] != 0,
}


def every_item(api, path):
    """Follow `next` to the end of a list."""
    items = []
    while path:
        page = api.ok("get", path)
        items += page["items"]
        path = page["next"] and page["next"].partition("/api/v1")[2]
    return items


def events_of(api, account="ACC1", after=0):
    return every_item(api, f"/events?account={account}&after={after}")


def causes_of(api, kind, account="ACC1"):
    """Each event of one type that has a cause, as its object's id and the cause."""
    return [
        (each["data"]["id"], each["cause"])
        for each in events_of(api, account)
        if each["type"] == kind and each["cause"]
    ]


class Replica:
    def __init__(self, api, account):
        self._api, self.account = api, account
        snapshot = api.ok("get", f"/snapshot?account={account}")
        self.seq = snapshot["seq"]
        self.objects = {kind: {each["id"]: each for each in snapshot[f"{kind}s"]} for kind in _IS_OPEN}
        self.objects |= {"execution": {}, "restatement": {}}

    def catch_up(self):
        for event in events_of(self._api, self.account, self.seq):
            assert (event["account"], event["seq"]) == (self.account, self.seq + 1)
            self.seq, data = event["seq"], event["data"]
            self.objects[event["type"]][data["id"]] = data
            if data["account"] is None:
                del self.objects["execution"][data["id"]]
                moved = [pk for pk, each in self.objects["restatement"].items() if each["execution"] == data["id"]]
                for pk in moved:
                    del self.objects["restatement"][pk]
        return self

    def open(self):
        return {
            kind: {pk: data for pk, data in self.objects[kind].items() if is_open(data)}
            for kind, is_open in _IS_OPEN.items()
        }
