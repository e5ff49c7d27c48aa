import django.core.validators
import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models

import backbone.addresses
import marketdata.feeds.models


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="AnnouncedTradeDate",
            fields=[
                ("unit", models.PositiveSmallIntegerField(primary_key=True, serialize=False)),
                ("trade_date", models.DateField()),
            ],
        ),
        migrations.CreateModel(
            name="Feed",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "name",
                    models.CharField(
                        max_length=32,
                        unique=True,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9][A-Za-z0-9 ._-]*\\Z",
                                "A feed's name is letters, digits, spaces, points, hyphens and underscores.",
                            )
                        ],
                    ),
                ),
                ("enabled", models.BooleanField(default=True)),
                (
                    "interface",
                    models.GenericIPAddressField(
                        default="127.0.0.1",
                        help_text="This machine's address on the network that carries the feed.",
                        protocol="IPv4",
                    ),
                ),
                (
                    "gap_proxy",
                    models.CharField(
                        blank=True,
                        help_text="host:port of the Gap Request Proxy.",
                        max_length=255,
                        validators=[backbone.addresses.validate_address],
                    ),
                ),
                (
                    "session_sub_id",
                    models.CharField(
                        blank=True,
                        max_length=4,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9]{1,4}\\Z", "It is up to 4 letters and digits."
                            )
                        ],
                    ),
                ),
                (
                    "username",
                    models.CharField(
                        blank=True,
                        max_length=4,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9]{1,4}\\Z", "It is up to 4 letters and digits."
                            )
                        ],
                    ),
                ),
                ("encrypted_password", models.TextField(blank=True, editable=False)),
                ("record", models.BooleanField(default=False, help_text="Keep every packet in rotating pcap files.")),
                (
                    "record_file_megabytes",
                    models.PositiveIntegerField(
                        default=100,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(100000),
                        ],
                    ),
                ),
                (
                    "record_files",
                    models.PositiveIntegerField(
                        default=20,
                        help_text="The oldest file is deleted when there are more.",
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(100000),
                        ],
                    ),
                ),
            ],
            options={
                "ordering": ["name"],
            },
        ),
        migrations.CreateModel(
            name="Holiday",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("day", models.DateField(unique=True)),
                (
                    "kind",
                    models.CharField(
                        choices=[("business", "business"), ("holiday", "holiday"), ("closed", "closed")], max_length=10
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Product",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("code", models.CharField(max_length=9, unique=True)),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("future", "Future"),
                            ("tas", "Trade at settlement"),
                            ("variance", "Variance"),
                            ("option", "Option"),
                        ],
                        default="future",
                        max_length=10,
                    ),
                ),
                ("lowest_price", models.BigIntegerField(default=1)),
                ("highest_price", models.BigIntegerField(default=999999999)),
                ("takes_market_orders", models.BooleanField(default=True)),
                ("takes_stop_orders", models.BooleanField(default=True)),
                ("takes_gtc_and_gtd", models.BooleanField(default=True, verbose_name="takes GTC and GTD")),
                (
                    "two_digit_year",
                    models.BooleanField(default=False, help_text="Its contracts are named like PBT/Z35."),
                ),
                (
                    "pooled_with",
                    models.CharField(
                        blank=True,
                        help_text="The code of the product in whose position limit it counts, like VX.",
                        max_length=9,
                    ),
                ),
                (
                    "pool_ratio",
                    models.PositiveSmallIntegerField(
                        default=1,
                        help_text="How many of its contracts count as one of that product.",
                        validators=[django.core.validators.MinValueValidator(1)],
                    ),
                ),
                (
                    "checks_spread_prices",
                    models.BooleanField(
                        default=False,
                        help_text="For options: deny a vertical, calendar, diagonal, butterfly or box that CFE would.",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="FeedSpan",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("unit", models.PositiveSmallIntegerField()),
                ("start", models.DateTimeField()),
                ("end", models.DateTimeField()),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("unit", "start"), name="one_feed_span_a_start")],
            },
        ),
        migrations.CreateModel(
            name="FeedTrade",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("trade_date", models.DateField()),
                ("exec_id", models.CharField(help_text="In base 36.", max_length=13)),
                ("symbol", models.CharField(blank=True, help_text="Empty if only its break was heard.", max_length=6)),
                ("quantity", models.PositiveBigIntegerField(null=True)),
                ("price", models.BigIntegerField(null=True)),
                ("is_broken", models.BooleanField(default=False)),
                ("heard_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "is_news",
                    models.BooleanField(
                        default=False, help_text="It was broken or corrected since it was last matched."
                    ),
                ),
            ],
            options={
                "indexes": [
                    models.Index(condition=models.Q(("is_news", True)), fields=["id"], name="amended_feed_trades")
                ],
                "constraints": [models.UniqueConstraint(fields=("trade_date", "exec_id"), name="one_feed_trade_an_id")],
            },
        ),
        migrations.CreateModel(
            name="ImportedSettlement",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("trade_date", models.DateField()),
                ("name", models.CharField(max_length=12)),
                ("expiration", models.DateField(db_index=True)),
                ("price", models.BigIntegerField()),
                (
                    "is_reissue",
                    models.BooleanField(default=False, help_text="It took the place of another official price."),
                ),
                ("file_name", models.CharField(max_length=200)),
                ("imported_by", models.CharField(blank=True, help_text="Empty from the command line.", max_length=150)),
                ("imported_at", models.DateTimeField(default=django.utils.timezone.now)),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("trade_date", "expiration", "name"), name="one_imported_settlement")
                ],
            },
        ),
        migrations.CreateModel(
            name="Instrument",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("symbol", models.CharField(max_length=21)),
                ("name", models.CharField(db_index=True, max_length=80)),
                ("unit", models.PositiveSmallIntegerField()),
                ("expiration", models.DateField(null=True)),
                ("tick", models.BigIntegerField(null=True)),
                ("contract_size", models.PositiveIntegerField(null=True)),
                (
                    "listing_state",
                    models.CharField(
                        choices=[("A", "Active"), ("I", "Inactive"), ("T", "Test")], default="A", max_length=1
                    ),
                ),
                (
                    "legs",
                    models.JSONField(blank=True, default=list, help_text='[{"symbol": "0003i4", "ratio": -1}, ...]'),
                ),
                (
                    "retired",
                    models.BooleanField(
                        default=False, help_text="The exchange has given its symbol to another contract."
                    ),
                ),
                (
                    "source",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("feed", "Feed"),
                            ("config", "Configuration"),
                            ("replay", "Replayed capture"),
                            ("exchange", "Made on request"),
                        ],
                        max_length=8,
                    ),
                ),
                (
                    "report_symbol",
                    models.CharField(blank=True, help_text="VX, VX47 for a weekly, or an option's root.", max_length=6),
                ),
                (
                    "contract_date",
                    models.DateField(help_text="It names the contract, where it differs from expiration.", null=True),
                ),
                (
                    "variance",
                    models.JSONField(
                        blank=True, default=dict, help_text="A variance future's parameters, from the feed."
                    ),
                ),
                (
                    "trading_status",
                    models.CharField(
                        blank=True,
                        choices=[("S", "Suspended"), ("Q", "Queuing"), ("T", "Trading"), ("H", "Halted")],
                        max_length=1,
                    ),
                ),
                (
                    "is_option",
                    models.BooleanField(db_index=True, default=False, help_text="A series, or a spread of them."),
                ),
                (
                    "market",
                    models.CharField(choices=[("cfe", "CFE"), ("us", "US options")], default="cfe", max_length=3),
                ),
                (
                    "exchange",
                    models.CharField(blank=True, help_text="The US exchange that a spread belongs to.", max_length=4),
                ),
                (
                    "cboe_symbol",
                    models.CharField(blank=True, db_index=True, help_text="Cboe's own, for a US option.", max_length=8),
                ),
                ("strike", models.BigIntegerField(null=True)),
                ("put_call", models.CharField(blank=True, choices=[("put", "Put"), ("call", "Call")], max_length=4)),
                ("underlying", models.CharField(blank=True, max_length=20)),
                (
                    "description",
                    models.CharField(blank=True, db_index=True, help_text="CFE's SecurityDesc.", max_length=16),
                ),
                (
                    "defined_on",
                    models.DateField(help_text="The trade date on which the exchange made this spread.", null=True),
                ),
                (
                    "product",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="instruments",
                        to="marketdata.product",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Settlement",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("trade_date", models.DateField()),
                (
                    "issue",
                    models.CharField(
                        choices=[
                            ("i", "Periodic indicative"),
                            ("I", "Indicative"),
                            ("S", "Initial"),
                            ("R", "Reissued"),
                        ],
                        max_length=1,
                    ),
                ),
                ("price", models.BigIntegerField()),
                (
                    "source",
                    models.CharField(choices=[("feed", "Feed"), ("file", "File")], default="feed", max_length=4),
                ),
                (
                    "overruled_price",
                    models.BigIntegerField(help_text="The feed's, where a file has replaced it.", null=True),
                ),
                (
                    "instrument",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="settlements",
                        to="marketdata.instrument",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="FeedUnit",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "unit",
                    models.PositiveSmallIntegerField(
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(255),
                        ]
                    ),
                ),
                (
                    "addresses",
                    models.JSONField(
                        help_text="A, then B, then the secondary site.",
                        validators=[marketdata.feeds.models.validate_udp_addresses],
                    ),
                ),
                (
                    "gap_addresses",
                    models.JSONField(
                        blank=True,
                        default=list,
                        help_text="Where retransmissions arrive.",
                        validators=[marketdata.feeds.models.validate_udp_addresses],
                    ),
                ),
                (
                    "spin_server",
                    models.CharField(
                        blank=True,
                        help_text="host:port",
                        max_length=255,
                        validators=[backbone.addresses.validate_address],
                    ),
                ),
                (
                    "spin_session_sub_id",
                    models.CharField(
                        blank=True,
                        help_text="Empty uses the feed's.",
                        max_length=4,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9]{1,4}\\Z", "It is up to 4 letters and digits."
                            )
                        ],
                    ),
                ),
                (
                    "feed",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="units", to="marketdata.feed"
                    ),
                ),
            ],
            options={
                "ordering": ["unit"],
                "constraints": [models.UniqueConstraint(fields=("feed", "unit"), name="one_row_per_feed_unit")],
            },
        ),
        migrations.CreateModel(
            name="DaySummary",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("trade_date", models.DateField()),
                ("open", models.BigIntegerField(null=True)),
                ("high", models.BigIntegerField(null=True)),
                ("low", models.BigIntegerField(null=True)),
                ("close", models.BigIntegerField(null=True)),
                ("high_is_bid", models.BooleanField()),
                ("low_is_offer", models.BooleanField()),
                ("volume", models.PositiveBigIntegerField()),
                ("block_volume", models.PositiveBigIntegerField()),
                ("ecrp_volume", models.PositiveBigIntegerField()),
                ("open_interest", models.PositiveBigIntegerField(help_text="That of the trade date before.")),
                (
                    "instrument",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="summaries",
                        to="marketdata.instrument",
                    ),
                ),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("instrument", "trade_date"), name="one_summary_a_day")],
            },
        ),
        migrations.CreateModel(
            name="MinuteBar",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("start", models.DateTimeField()),
                ("trade_date", models.DateField(db_index=True)),
                ("open", models.BigIntegerField(null=True)),
                ("high", models.BigIntegerField(null=True)),
                ("low", models.BigIntegerField(null=True)),
                ("close", models.BigIntegerField(null=True)),
                ("volume", models.PositiveBigIntegerField()),
                (
                    "instrument",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="bars", to="marketdata.instrument"
                    ),
                ),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("instrument", "start"), name="one_bar_a_minute")],
            },
        ),
        migrations.CreateModel(
            name="OpenInterest",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("trade_date", models.DateField()),
                ("contracts", models.PositiveBigIntegerField()),
                (
                    "instrument",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="open_interests",
                        to="marketdata.instrument",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("instrument", "trade_date"), name="one_open_interest_a_day")
                ],
            },
        ),
        migrations.AddConstraint(
            model_name="instrument",
            constraint=models.UniqueConstraint(
                condition=models.Q(("retired", False)), fields=("symbol",), name="one_current_per_symbol"
            ),
        ),
        migrations.AddConstraint(
            model_name="settlement",
            constraint=models.UniqueConstraint(
                fields=("instrument", "trade_date", "issue"), name="one_settlement_of_each_kind"
            ),
        ),
    ]
