"""The event log, tags, average prices and the timers of cancel-after."""

from typing import Any

import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models
from django.db.models import F, OuterRef, Subquery, Sum
from django.db.models.functions import Coalesce


def total_fills(apps: Any, _: Any) -> None:
    """Give each order the totals of its fills that stand."""
    orders, executions = (apps.get_model("orders", name).objects for name in ("Order", "Execution"))
    standing = executions.exclude(status="busted")
    fills = standing.filter(order=OuterRef("pk")).exclude(kind="leg").order_by().values("order")
    quantity, price = Coalesce("corrected_quantity", "quantity"), Coalesce("corrected_price", "price")

    def total(of: Any) -> Any:
        return Coalesce(
            Subquery(fills.annotate(total=Sum(of, output_field=models.BigIntegerField())).values("total")), 0
        )

    orders.filter(filled__gt=0).update(traded_quantity=total(quantity), traded_value=total(quantity * price))
    for leg in standing.filter(kind="leg", order__isnull=False, corrected_price__isnull=False):
        same = {"order": leg.order_id, "exec_id": leg.spread_exec_id, "trade_date": leg.trade_date}
        if spread := standing.filter(**same, kind="spread", corrected_price=None).first():
            more = (leg.corrected_quantity or leg.quantity) * (leg.corrected_price - leg.price)
            orders.filter(pk=leg.order_id).update(
                traded_value=F("traded_value") + (more if leg.side == spread.side else -more)
            )


class Migration(migrations.Migration):
    dependencies = [
        ("marketdata", "0006_earlier_file_prices"),
        ("orders", "0014_rename_pending_ids"),
    ]

    operations = [
        migrations.AddField(
            model_name="execution",
            name="tag",
            field=models.CharField(blank=True, help_text="Its order's, or its quote's at the time.", max_length=32),
        ),
        migrations.AddField(
            model_name="order",
            name="algo_id",
            field=models.BigIntegerField(help_text="Its parent order's.", null=True),
        ),
        migrations.AddField(
            model_name="order",
            name="tag",
            field=models.CharField(
                blank=True, help_text="The sender's own label. It stays in the desk.", max_length=32
            ),
        ),
        migrations.AddField(
            model_name="order",
            name="traded_quantity",
            field=models.PositiveBigIntegerField(default=0, help_text="Unlike `filled`, net of busts and corrections."),
        ),
        migrations.AddField(
            model_name="order",
            name="traded_value",
            field=models.BigIntegerField(default=0, help_text="The sum of those contracts' prices."),
        ),
        migrations.AddField(
            model_name="position",
            name="has_expired",
            field=models.BooleanField(default=False, help_text="As its events have told."),
        ),
        migrations.AddField(
            model_name="position",
            name="rolled_to",
            field=models.DateField(help_text="The trade date at its last event that time alone caused.", null=True),
        ),
        migrations.AddField(
            model_name="quote",
            name="quoted_by",
            field=models.ForeignKey(
                db_index=False,
                help_text="Who gave it its size and its tag.",
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="quote",
            name="tag",
            field=models.CharField(
                blank=True, help_text="The sender's own label. It stays in the desk.", max_length=32
            ),
        ),
        migrations.AddField(
            model_name="request",
            name="cause",
            field=models.CharField(
                blank=True, help_text="For a cancel, unless its user's role says why.", max_length=16
            ),
        ),
        migrations.AddField(
            model_name="request",
            name="tag",
            field=models.CharField(blank=True, help_text="What a quote update gives its quotes.", max_length=32),
        ),
        migrations.AddIndex(
            model_name="order",
            index=models.Index(
                condition=models.Q(("algo_id__isnull", False)), fields=["algo_id"], name="orders_by_algo"
            ),
        ),
        migrations.CreateModel(
            name="CancelTimer",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("tag", models.CharField(max_length=32)),
                ("timeout", models.DurationField()),
                ("due_at", models.DateTimeField(help_text="Empty while it is not armed.", null=True)),
                ("fired_at", models.DateTimeField(help_text="When it last ran out.", null=True)),
                (
                    "user",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("user", "tag"), name="one_timer_a_tag")],
            },
        ),
        migrations.CreateModel(
            name="EventBatch",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("last_seq", models.PositiveBigIntegerField(help_text="The number of its last event.")),
                (
                    "count",
                    models.PositiveIntegerField(help_text="With none, it only marks where the numbering goes on from."),
                ),
                ("time", models.DateTimeField()),
                (
                    "is_notable",
                    models.BooleanField(default=False, help_text="An event has a cause other than a trader's cancel."),
                ),
                ("body", models.BinaryField(help_text="Compressed JSON.")),
                (
                    "account",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="orders.account",
                    ),
                ),
            ],
            options={
                "indexes": [
                    models.Index(
                        condition=models.Q(("is_notable", True)), fields=["account", "last_seq"], name="notable_events"
                    )
                ],
                "constraints": [models.UniqueConstraint(fields=("account", "last_seq"), name="each_event_number_once")],
            },
        ),
        migrations.RunPython(total_fills, migrations.RunPython.noop, elidable=True),
    ]
