from django.db import migrations, models
from django.db.models.functions import Upper

_RENAMED_FIELDS = {
    ("client_id", "cl_ord_id"): (
        *("order", "request", "execution", "dropcopy", "correction", "restatement", "journalentry"),
    ),
    ("exchange_id", "exchange_order_id"): ("order", "quote", "dropcopy"),
    ("named_id", "orig_cl_ord_id"): ("request",),
    ("unanswered", "pending_modifies"): ("order", "quote"),
    ("told", "reports"): ("correction", "restatement"),
}
_NAMED_ELSEWHERE = models.Q(user=None) | models.Q(was_renamed=True)
_INDEXES = (
    ("order", models.Index(fields=["cl_ord_id"], condition=_NAMED_ELSEWHERE, name="orders_named_elsewhere")),
    ("order", models.Index(Upper("cl_ord_id"), condition=_NAMED_ELSEWHERE, name="orders_named_in_any_case")),
    ("execution", models.Index(Upper("cl_ord_id"), name="executions_by_client_id")),
)
_EACH_FILL_ONCE = models.UniqueConstraint(
    fields=["exec_id", "trade_date", "side", "instrument", "cl_ord_id"], name="each_fill_once"
)


class Migration(migrations.Migration):
    dependencies = [("marketdata", "0005_units_and_expiries"), ("orders", "0010_current_boe3_ports")]

    operations = [
        migrations.RenameModel("SequenceOrder", "SequenceOverride"),
        migrations.RenameModel("Strategy", "ComplexInstrumentRequest"),
        migrations.RenameModel("Pace", "RateCounter"),
        *(
            migrations.RenameField(model, old, new)
            for (old, new), owners in _RENAMED_FIELDS.items()
            for model in owners
        ),
        migrations.RemoveConstraint("request", "one_use_key"),
        migrations.AddConstraint(
            "request",
            models.UniqueConstraint(
                fields=["user", "key"], condition=~models.Q(key=""), name="one_request_an_idempotency_key"
            ),
        ),
        # A database's indexes follow a renamed column by themselves, and it keeps no help text.
        migrations.SeparateDatabaseAndState(
            state_operations=[
                *(migrations.RemoveIndex(model, index.name) for model, index in _INDEXES),
                *(migrations.AddIndex(model, index) for model, index in _INDEXES),
                migrations.RemoveConstraint("execution", "each_fill_once"),
                migrations.AddConstraint("execution", _EACH_FILL_ONCE),
                *(
                    migrations.AlterField(
                        model,
                        "port",
                        models.ForeignKey(
                            "orders.port", models.PROTECT, related_name="+", help_text="The first to report it."
                        ),
                    )
                    for model in ("correction", "restatement")
                ),
                migrations.AlterField(
                    "request",
                    "key",
                    models.CharField(blank=True, help_text="The sender's idempotency key, hashed.", max_length=80),
                ),
                migrations.AlterField(
                    "sequenceoverride",
                    "port",
                    models.ForeignKey("orders.port", models.CASCADE, related_name="sequence_overrides"),
                ),
            ]
        ),
    ]
