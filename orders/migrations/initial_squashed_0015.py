"""The tables of a new desk, in a fifth of the time that the migrations which this replaces would take."""

from decimal import Decimal

import django.contrib.auth.models
import django.contrib.auth.validators
import django.core.serializers.json
import django.core.validators
import django.db.models.deletion
import django.db.models.functions.text
import django.utils.timezone
import simple_history.models
from django.conf import settings
from django.db import migrations, models

import cfedesk.infra.addresses
import orders.models.orders
import orders.models.ports.base


class Migration(migrations.Migration):
    replaces = [
        ("orders", "0001_initial"),
        ("orders", "0002_indexes"),
        ("orders", "0003_arrival_and_refused_keys"),
        ("orders", "0004_unlimited_accounts"),
        ("orders", "0005_units_and_expiries"),
        ("orders", "0006_recount_openings"),
        ("orders", "0007_site_numbers"),
        ("orders", "0008_journal_epochs"),
        ("orders", "0009_carried_orders"),
        ("orders", "0010_current_boe3_ports"),
        ("orders", "0012_standard_names"),
        ("orders", "0013_date_old_epochs"),
        ("orders", "0014_rename_pending_ids"),
        ("orders", "0015_event_log"),
    ]

    initial = True

    dependencies = [
        ("auth", "0012_alter_user_first_name_max_length"),
        ("marketdata", "0006_earlier_file_prices"),
    ]

    operations = [
        migrations.CreateModel(
            name="Account",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "name",
                    models.CharField(
                        max_length=16,
                        unique=True,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[ -~]{1,16}\\Z", "An account is up to 16 ASCII characters."
                            )
                        ],
                    ),
                ),
                (
                    "efid",
                    models.CharField(
                        blank=True,
                        help_text="Empty uses the port's default.",
                        max_length=4,
                        validators=[
                            django.core.validators.RegexValidator("\\A[A-Za-z]{1,4}\\Z", "An EFID is up to 4 letters.")
                        ],
                        verbose_name="EFID",
                    ),
                ),
                ("capacity", models.CharField(choices=[("F", "Firm"), ("C", "Customer")], default="F", max_length=1)),
                (
                    "cti_code",
                    models.CharField(
                        choices=[
                            ("1", "1: an individual member's own account"),
                            ("2", "2: a member firm's proprietary account"),
                            ("3", "3: another individual member's account"),
                            ("4", "4: any other, such as a customer"),
                        ],
                        default="2",
                        max_length=1,
                        verbose_name="CTI code",
                    ),
                ),
                (
                    "clearing_account",
                    models.CharField(
                        blank=True,
                        max_length=4,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A(?!.*[,;|])[ -~]{1,4}\\Z",
                                "A clearing account is up to 4 ASCII characters, with no comma, semicolon or pipe.",
                            )
                        ],
                    ),
                ),
                (
                    "cmta_number",
                    models.PositiveBigIntegerField(
                        blank=True,
                        null=True,
                        validators=[django.core.validators.MaxValueValidator(4294967295)],
                        verbose_name="CMTA number",
                    ),
                ),
                (
                    "open_close",
                    models.CharField(
                        blank=True,
                        choices=[("O", "Open"), ("C", "Close"), ("N", "None")],
                        max_length=1,
                        verbose_name="open/close",
                    ),
                ),
                (
                    "custom_group",
                    models.PositiveIntegerField(
                        blank=True, null=True, validators=[django.core.validators.MaxValueValidator(65535)]
                    ),
                ),
                (
                    "frequent_trader_id",
                    models.CharField(
                        blank=True,
                        max_length=6,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9]{1,6}\\Z", "A frequent trader id is up to 6 letters and digits."
                            )
                        ],
                    ),
                ),
                (
                    "handling_instruction",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("Y", "Electronic"),
                            ("W", "Desk (high touch)"),
                            ("C", "Vendor platform, billed by the executing broker"),
                            ("G", "Sponsored access"),
                            ("H", "Premium algorithm provider"),
                            ("D", "Other"),
                        ],
                        help_text="Empty uses the port's default.",
                        max_length=1,
                    ),
                ),
                (
                    "prevent_match",
                    models.CharField(
                        blank=True,
                        help_text="Empty keeps it from matching itself, and the firm's accounts each other. Type none to opt out.",
                        max_length=3,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[NOB][FMN][A-Za-z0-9]?\\Z",
                                "Match trade prevention is N, O or B (cancel the newest, the oldest or both), then F, M or N (by firm, by EFID or none), then an optional letter or digit for the trading group.",
                            )
                        ],
                        verbose_name="match trade prevention",
                    ),
                ),
                (
                    "max_order_size",
                    models.PositiveIntegerField(
                        blank=True,
                        help_text="Contracts in one order or quote. A spread counts its largest leg.",
                        null=True,
                    ),
                ),
                (
                    "max_position",
                    models.PositiveIntegerField(
                        blank=True,
                        help_text="For each product: the position if every open order on one side filled.",
                        null=True,
                    ),
                ),
                ("unlimited_order_size", models.BooleanField(default=False, editable=False)),
                ("unlimited_position", models.BooleanField(default=False, editable=False)),
            ],
            options={
                "ordering": ["name"],
            },
        ),
        migrations.CreateModel(
            name="User",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("password", models.CharField(max_length=128, verbose_name="password")),
                ("last_login", models.DateTimeField(blank=True, null=True, verbose_name="last login")),
                (
                    "is_superuser",
                    models.BooleanField(
                        default=False,
                        help_text="Designates that this user has all permissions without explicitly assigning them.",
                        verbose_name="superuser status",
                    ),
                ),
                (
                    "username",
                    models.CharField(
                        error_messages={"unique": "A user with that username already exists."},
                        help_text="Required. 150 characters or fewer. Letters, digits and @/./+/-/_ only.",
                        max_length=150,
                        unique=True,
                        validators=[django.contrib.auth.validators.UnicodeUsernameValidator()],
                        verbose_name="username",
                    ),
                ),
                ("first_name", models.CharField(blank=True, max_length=150, verbose_name="first name")),
                ("last_name", models.CharField(blank=True, max_length=150, verbose_name="last name")),
                ("email", models.EmailField(blank=True, max_length=254, verbose_name="email address")),
                (
                    "is_staff",
                    models.BooleanField(
                        default=False,
                        help_text="Designates whether the user can log into this admin site.",
                        verbose_name="staff status",
                    ),
                ),
                (
                    "is_active",
                    models.BooleanField(
                        default=True,
                        help_text="Designates whether this user should be treated as active. Unselect this instead of deleting accounts.",
                        verbose_name="active",
                    ),
                ),
                ("date_joined", models.DateTimeField(default=django.utils.timezone.now, verbose_name="date joined")),
                (
                    "role",
                    models.CharField(
                        choices=[("trader", "Trader"), ("ops", "Ops"), ("admin", "Admin")],
                        default="trader",
                        max_length=6,
                    ),
                ),
                (
                    "operator_id",
                    models.CharField(
                        blank=True,
                        help_text="The OEOID on all that this user sends. It is never shared. Empty is DESK and the user's number.",
                        max_length=18,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A(?!.*[,;|])[!-~]{3,18}\\Z",
                                "An operator id is 3 to 18 ASCII characters, with no space, comma, semicolon or pipe.",
                            )
                        ],
                    ),
                ),
                (
                    "country",
                    models.CharField(
                        default="US",
                        max_length=2,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Z]{2}\\Z", "A country is its two-letter ISO 3166 code, such as US."
                            )
                        ],
                    ),
                ),
                ("totp_required", models.BooleanField(default=False, verbose_name="require two-step sign-in")),
                ("totp_secret", models.TextField(blank=True, editable=False, help_text="Encrypted.")),
                (
                    "totp_step",
                    models.PositiveBigIntegerField(default=0, editable=False, help_text="That of the last code used."),
                ),
                ("recovery_digests", models.JSONField(blank=True, default=list, editable=False)),
                (
                    "groups",
                    models.ManyToManyField(
                        blank=True,
                        help_text="The groups this user belongs to. A user will get all permissions granted to each of their groups.",
                        related_name="user_set",
                        related_query_name="user",
                        to="auth.group",
                        verbose_name="groups",
                    ),
                ),
                (
                    "user_permissions",
                    models.ManyToManyField(
                        blank=True,
                        help_text="Specific permissions for this user.",
                        related_name="user_set",
                        related_query_name="user",
                        to="auth.permission",
                        verbose_name="user permissions",
                    ),
                ),
                ("accounts", models.ManyToManyField(blank=True, related_name="traders", to="orders.account")),
            ],
            options={
                "ordering": ["username"],
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("operator_id", ""), _negated=True),
                        fields=("operator_id",),
                        name="operator_id_is_never_shared",
                        violation_error_message="Another user has this operator id, and CFE forbids sharing one.",
                    )
                ],
            },
            managers=[
                ("objects", django.contrib.auth.models.UserManager()),
            ],
        ),
        migrations.CreateModel(
            name="Port",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "name",
                    models.CharField(
                        help_text="What the lights, the logs and the API call it.",
                        max_length=40,
                        unique=True,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A\\w[\\w .-]*\\Z", "A name has letters, digits, spaces, dots and hyphens."
                            )
                        ],
                    ),
                ),
                ("enabled", models.BooleanField(default=True, help_text="Disabling a port logs it out.")),
                (
                    "protocol",
                    models.CharField(
                        choices=[
                            ("boe3", "BOEv3"),
                            ("fix", "FIX"),
                            ("boe2-cfe", "CFE BOEv2"),
                            ("boe2-options", "US options BOEv2"),
                        ],
                        default="boe3",
                        help_text="It decides which attributes the port has.",
                        max_length=16,
                    ),
                ),
                (
                    "exchange",
                    models.CharField(
                        blank=True,
                        choices=[("BZX", "BZX"), ("C1", "C1"), ("C2", "C2"), ("EDGX", "EDGX")],
                        help_text="Each has its own attributes, messages and hours.",
                        max_length=4,
                    ),
                ),
                (
                    "revision",
                    models.CharField(
                        choices=[("1.1", "1.1 (current)"), ("1.0", "1.0 (until February 2022)")],
                        default="1.1",
                        help_text="1.1 sends New Order 1008, and 1.0 sends 1001.",
                        max_length=8,
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("order", "Order"),
                            ("quote", "Quote"),
                            ("purge", "Purge"),
                            ("drop", "Standard drop"),
                            ("odrop", "Order-by-order drop"),
                        ],
                        default="order",
                        help_text="Only order and quote ports take orders.",
                        max_length=8,
                    ),
                ),
                (
                    "environment",
                    models.CharField(
                        choices=[("live", "Live"), ("certification", "Certification"), ("paper", "Paper")],
                        default=orders.models.ports.base.default_environment,
                        help_text="Every page says LIVE while any enabled port is live.",
                        max_length=16,
                    ),
                ),
                (
                    "unit",
                    models.PositiveSmallIntegerField(default=1, help_text="The matching unit that this port reaches."),
                ),
                (
                    "addresses",
                    models.JSONField(
                        default=list, help_text="host:port of A, a comma, then that of B. The desk tries them in turn."
                    ),
                ),
                (
                    "dr_address",
                    models.CharField(
                        blank=True,
                        help_text="host:port of C. Used only when an admin orders it.",
                        max_length=255,
                        validators=[cfedesk.infra.addresses.validate_address],
                        verbose_name="disaster-recovery address",
                    ),
                ),
                (
                    "site",
                    models.CharField(
                        choices=[("primary", "Primary (A and B)"), ("dr", "Disaster recovery (C)")],
                        default="primary",
                        max_length=8,
                    ),
                ),
                ("session_id", models.CharField(help_text="Given by Cboe.", max_length=16)),
                ("session_sub_id", models.CharField(help_text="Given by Cboe.", max_length=16)),
                ("encrypted_password", models.TextField(blank=True, editable=False)),
                (
                    "schedule",
                    models.CharField(
                        choices=[("cfe", "During exchange hours"), ("always", "Always")],
                        default="always",
                        help_text="Exchange hours leave the port closed while its own exchange is, as over weekends.",
                        max_length=8,
                    ),
                ),
                (
                    "allowed_efids",
                    models.JSONField(
                        blank=True,
                        default=list,
                        help_text="The firms that may trade on this port. Empty allows all.",
                        verbose_name="allowed EFIDs",
                    ),
                ),
                (
                    "default_efid",
                    models.CharField(
                        blank=True,
                        help_text="Used for an account that has no EFID of its own.",
                        max_length=4,
                        validators=[
                            django.core.validators.RegexValidator("\\A[A-Za-z]{1,4}\\Z", "An EFID is up to 4 letters.")
                        ],
                        verbose_name="default EFID",
                    ),
                ),
                (
                    "cancel_on_disconnect",
                    models.CharField(
                        choices=[("all", "All: Day, GTC and GTD orders"), ("day", "Day orders only"), ("none", "None")],
                        default="all",
                        help_text="What the exchange cancels when the session ends, by a logout too. A quote port cannot have None.",
                        max_length=4,
                    ),
                ),
                (
                    "cancel_on_reject",
                    models.BooleanField(default=False, help_text="A rejected modify also cancels its order."),
                ),
                (
                    "cancel_on_me_disconnect",
                    models.CharField(
                        choices=[("all", "All: Day, GTC and GTD orders"), ("day", "Day orders only"), ("none", "None")],
                        default="all",
                        help_text="What the exchange cancels when its matching unit fails over. A quote port cannot have None.",
                        max_length=4,
                        verbose_name="cancel on matching engine disconnect",
                    ),
                ),
                (
                    "reject_on_drop_disconnect",
                    models.BooleanField(
                        default=False,
                        help_text="New orders are rejected while none of this port's drop ports is connected.",
                        verbose_name="reject orders on drop port disconnect",
                    ),
                ),
                (
                    "drop_timeout",
                    models.PositiveIntegerField(
                        default=30,
                        help_text="Seconds without a drop port before those rejections begin.",
                        verbose_name="drop port timeout",
                    ),
                ),
                (
                    "cancel_on_drop_disconnect",
                    models.CharField(
                        choices=[("all", "All: Day, GTC and GTD orders"), ("day", "Day orders only"), ("none", "None")],
                        default="none",
                        help_text="What the exchange also cancels when the last drop port is lost. It needs the rejections above.",
                        max_length=4,
                        verbose_name="cancel orders on drop port disconnect",
                    ),
                ),
                (
                    "carried_order_restatements",
                    models.BooleanField(
                        default=True,
                        help_text="Each new day starts with an acknowledgement of every order carried into it.",
                    ),
                ),
                (
                    "keep_day_orders_on_holidays",
                    models.BooleanField(
                        default=True,
                        help_text="Day orders and quotes survive between the segments of a holiday's trade date.",
                    ),
                ),
                (
                    "default_prevent_match",
                    models.CharField(
                        blank=True,
                        help_text="Such as NF, for an order that gives none. Quotes can have it only from here.",
                        max_length=3,
                        verbose_name="default match trade prevention",
                    ),
                ),
                (
                    "default_handling_instruction",
                    models.CharField(
                        choices=[
                            ("Y", "Electronic"),
                            ("W", "Desk (high touch)"),
                            ("C", "Vendor platform, billed by the executing broker"),
                            ("G", "Sponsored access"),
                            ("H", "Premium algorithm provider"),
                            ("D", "Other"),
                        ],
                        default="Y",
                        help_text="The execution source code of an order that gives none.",
                        max_length=1,
                    ),
                ),
                (
                    "quote_country",
                    models.CharField(
                        default="US",
                        help_text="The country that CFE records for quotes, which carry none themselves.",
                        max_length=2,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Z]{2}\\Z", "A country is its two-letter ISO 3166 code, such as US."
                            )
                        ],
                        verbose_name="country for quotes",
                    ),
                ),
                (
                    "max_order_size",
                    models.PositiveIntegerField(
                        default=25000,
                        help_text="CFE fixes it for everyone. The US options exchanges change it on request.",
                        verbose_name="maximum order size",
                    ),
                ),
                (
                    "message_rate",
                    models.PositiveIntegerField(
                        blank=True,
                        help_text="Messages a second. Empty is the most that the exchange allows on this kind of port.",
                        null=True,
                    ),
                ),
                (
                    "attributes",
                    models.JSONField(
                        default=dict, editable=False, encoder=django.core.serializers.json.DjangoJSONEncoder
                    ),
                ),
            ],
            options={
                "ordering": ["name"],
                "constraints": [
                    models.UniqueConstraint(
                        fields=("environment", "protocol", "exchange", "session_id", "session_sub_id", "unit"),
                        name="one_port_for_each_session",
                        violation_error_message="Another port has this session id, sub id and unit.",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="JournalEntry",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("protocol", models.CharField(max_length=16)),
                ("epoch", models.PositiveIntegerField()),
                ("direction", models.CharField(choices=[("in", "Received"), ("out", "Sent")], max_length=3)),
                (
                    "unit",
                    models.PositiveSmallIntegerField(default=0, help_text="Set only where BOEv2 numbers by unit."),
                ),
                ("sequence", models.PositiveBigIntegerField(help_text="0 for an unsequenced message.")),
                ("at_ns", models.BigIntegerField(db_index=True)),
                ("message_name", models.CharField(max_length=40)),
                ("raw", models.BinaryField()),
                (
                    "port",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="journal",
                        to="orders.port",
                    ),
                ),
                ("cl_ord_id", models.CharField(blank=True, db_index=True, max_length=20)),
            ],
            options={
                "indexes": [models.Index(fields=["port", "-id"], name="journal_newest_first")],
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("sequence__gt", 0)),
                        fields=("port", "epoch", "direction", "sequence", "unit"),
                        name="each_sequence_number_once",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Position",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("in_variance_units", models.BooleanField(default=False)),
                ("quantity", models.BigIntegerField(default=0)),
                (
                    "cost",
                    models.BigIntegerField(default=0, help_text="Of the contracts now held, signed like the quantity."),
                ),
                ("realised", models.BigIntegerField(default=0)),
                (
                    "contracts",
                    models.BigIntegerField(
                        default=0, help_text="What limits count: for variance units, the size as traded."
                    ),
                ),
                ("last_date", models.DateField(help_text="The latest trade date that moved it.", null=True)),
                ("day_quantity", models.BigIntegerField(default=0, help_text="Its change on that date.")),
                ("day_cost", models.BigIntegerField(default=0, help_text="What that change cost.")),
                (
                    "opening_cost",
                    models.BigIntegerField(default=0, help_text="Like the next two, as it was when that date began."),
                ),
                ("opening_realised", models.BigIntegerField(default=0)),
                ("opening_contracts", models.BigIntegerField(default=0)),
                (
                    "account",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="positions", to="orders.account"
                    ),
                ),
                (
                    "instrument",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="marketdata.instrument"
                    ),
                ),
                ("has_expired", models.BooleanField(default=False, help_text="As its events have told.")),
                (
                    "rolled_to",
                    models.DateField(help_text="The trade date at its last event that time alone caused.", null=True),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        fields=("account", "instrument", "in_variance_units"), name="one_position_an_instrument"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Quote",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("side", models.CharField(max_length=4)),
                ("leaves", models.PositiveIntegerField(default=0)),
                ("filled", models.PositiveIntegerField(default=0)),
                ("instructions", models.JSONField()),
                ("at_risk", models.PositiveIntegerField(default=0, help_text="Its share of its account's Exposure.")),
                ("reason", models.TextField(blank=True)),
                ("version", models.PositiveIntegerField(default=0)),
                ("updated_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("price", models.BigIntegerField(null=True)),
                (
                    "in_doubt",
                    models.BooleanField(
                        default=False, help_text="Its session has ended, and the replay is still to come."
                    ),
                ),
                (
                    "doubted_in",
                    models.PositiveIntegerField(default=0, help_text="The port's epoch when that happened."),
                ),
                (
                    "account",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="%(class)ss", to="orders.account"
                    ),
                ),
                (
                    "instrument",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="marketdata.instrument"
                    ),
                ),
                (
                    "port",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="quotes", to="orders.port"
                    ),
                ),
                (
                    "cancel_deferred",
                    models.BooleanField(default=False, help_text="The exchange has refused its cancel for now."),
                ),
                (
                    "carry_state",
                    models.CharField(
                        blank=True,
                        choices=[("expected", "Expected"), ("restated", "Restated"), ("missing", "Missing")],
                        max_length=8,
                    ),
                ),
                ("trade_date", models.DateField(help_text="That epoch's trade date.", null=True)),
                (
                    "exchange_order_id",
                    models.CharField(blank=True, db_index=True, help_text="In base 36.", max_length=13),
                ),
                (
                    "pending_modifies",
                    models.JSONField(default=list, help_text="Changes asked for and not yet answered, oldest first."),
                ),
                (
                    "quoted_by",
                    models.ForeignKey(
                        db_index=False,
                        help_text="Who gave it its size and its tag.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "tag",
                    models.CharField(
                        blank=True, help_text="The sender's own label. It stays in the desk.", max_length=32
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("port", "account", "instrument", "side"), name="one_quote_a_side")
                ],
            },
        ),
        migrations.CreateModel(
            name="Restriction",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "state",
                    models.CharField(
                        choices=[("reducing_only", "Reducing only"), ("halted", "Halted"), ("killed", "Kill switch")],
                        max_length=13,
                    ),
                ),
                (
                    "locks_out",
                    models.BooleanField(
                        default=False, help_text="A kill that also has the exchange refuse new orders."
                    ),
                ),
                ("reason", models.TextField()),
                ("set_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("lifted_at", models.DateTimeField(db_index=True, null=True)),
                ("lift_reason", models.TextField(blank=True)),
                (
                    "account",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="orders.account"
                    ),
                ),
                (
                    "lifted_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "set_by",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to=settings.AUTH_USER_MODEL
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="SeenSettlement",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("trade_date", models.DateField(db_index=True)),
                ("price", models.BigIntegerField()),
                ("earlier_prices", models.JSONField(default=list)),
                ("is_reviewed", models.BooleanField(default=False)),
                ("first_seen_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "instrument",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="marketdata.instrument"
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("instrument", "trade_date"), name="one_seen_settlement")
                ],
            },
        ),
        migrations.CreateModel(
            name="SignOff",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("trade_date", models.DateField()),
                ("signed_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("note", models.TextField(blank=True)),
                ("reopened_at", models.DateTimeField(null=True)),
                ("reopened_because", models.TextField(blank=True)),
                (
                    "signed_by",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to=settings.AUTH_USER_MODEL
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("reopened_at", None)), fields=("trade_date",), name="one_sign_off"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="WrongGuess",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(db_index=True, max_length=64)),
                ("address", models.CharField(db_index=True, max_length=48)),
                ("browser", models.CharField(blank=True, max_length=32)),
                ("made_at", models.DateTimeField(db_index=True, default=django.utils.timezone.now)),
            ],
        ),
        migrations.CreateModel(
            name="SavedPreferences",
            fields=[
                (
                    "user",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="+",
                        serialize=False,
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                ("document", models.JSONField(default=dict)),
            ],
        ),
        migrations.CreateModel(
            name="ApiToken",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("digest", models.CharField(max_length=64, unique=True)),
                ("read_only", models.BooleanField(default=False)),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                (
                    "user",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="tokens", to=settings.AUTH_USER_MODEL
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Exposure",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("buying", models.BigIntegerField(default=0)),
                ("selling", models.BigIntegerField(default=0)),
                (
                    "orders",
                    models.JSONField(
                        default=dict, help_text="How many orders and quotes those are, by the id of their user."
                    ),
                ),
                (
                    "account",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="exposures", to="orders.account"
                    ),
                ),
                (
                    "instrument",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="marketdata.instrument"
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("account", "instrument"), name="one_exposure_an_instrument")
                ],
            },
        ),
        migrations.CreateModel(
            name="HistoricalAccount",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                (
                    "name",
                    models.CharField(
                        db_index=True,
                        max_length=16,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[ -~]{1,16}\\Z", "An account is up to 16 ASCII characters."
                            )
                        ],
                    ),
                ),
                (
                    "efid",
                    models.CharField(
                        blank=True,
                        help_text="Empty uses the port's default.",
                        max_length=4,
                        validators=[
                            django.core.validators.RegexValidator("\\A[A-Za-z]{1,4}\\Z", "An EFID is up to 4 letters.")
                        ],
                        verbose_name="EFID",
                    ),
                ),
                ("capacity", models.CharField(choices=[("F", "Firm"), ("C", "Customer")], default="F", max_length=1)),
                (
                    "cti_code",
                    models.CharField(
                        choices=[
                            ("1", "1: an individual member's own account"),
                            ("2", "2: a member firm's proprietary account"),
                            ("3", "3: another individual member's account"),
                            ("4", "4: any other, such as a customer"),
                        ],
                        default="2",
                        max_length=1,
                        verbose_name="CTI code",
                    ),
                ),
                (
                    "clearing_account",
                    models.CharField(
                        blank=True,
                        max_length=4,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A(?!.*[,;|])[ -~]{1,4}\\Z",
                                "A clearing account is up to 4 ASCII characters, with no comma, semicolon or pipe.",
                            )
                        ],
                    ),
                ),
                (
                    "cmta_number",
                    models.PositiveBigIntegerField(
                        blank=True,
                        null=True,
                        validators=[django.core.validators.MaxValueValidator(4294967295)],
                        verbose_name="CMTA number",
                    ),
                ),
                (
                    "open_close",
                    models.CharField(
                        blank=True,
                        choices=[("O", "Open"), ("C", "Close"), ("N", "None")],
                        max_length=1,
                        verbose_name="open/close",
                    ),
                ),
                (
                    "custom_group",
                    models.PositiveIntegerField(
                        blank=True, null=True, validators=[django.core.validators.MaxValueValidator(65535)]
                    ),
                ),
                (
                    "frequent_trader_id",
                    models.CharField(
                        blank=True,
                        max_length=6,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9]{1,6}\\Z", "A frequent trader id is up to 6 letters and digits."
                            )
                        ],
                    ),
                ),
                (
                    "handling_instruction",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("Y", "Electronic"),
                            ("W", "Desk (high touch)"),
                            ("C", "Vendor platform, billed by the executing broker"),
                            ("G", "Sponsored access"),
                            ("H", "Premium algorithm provider"),
                            ("D", "Other"),
                        ],
                        help_text="Empty uses the port's default.",
                        max_length=1,
                    ),
                ),
                (
                    "prevent_match",
                    models.CharField(
                        blank=True,
                        help_text="Empty keeps it from matching itself, and the firm's accounts each other. Type none to opt out.",
                        max_length=3,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[NOB][FMN][A-Za-z0-9]?\\Z",
                                "Match trade prevention is N, O or B (cancel the newest, the oldest or both), then F, M or N (by firm, by EFID or none), then an optional letter or digit for the trading group.",
                            )
                        ],
                        verbose_name="match trade prevention",
                    ),
                ),
                (
                    "max_order_size",
                    models.PositiveIntegerField(
                        blank=True,
                        help_text="Contracts in one order or quote. A spread counts its largest leg.",
                        null=True,
                    ),
                ),
                (
                    "max_position",
                    models.PositiveIntegerField(
                        blank=True,
                        help_text="For each product: the position if every open order on one side filled.",
                        null=True,
                    ),
                ),
                ("history_id", models.AutoField(primary_key=True, serialize=False)),
                ("history_date", models.DateTimeField(db_index=True)),
                ("history_change_reason", models.CharField(max_length=100, null=True)),
                (
                    "history_type",
                    models.CharField(choices=[("+", "Created"), ("~", "Changed"), ("-", "Deleted")], max_length=1),
                ),
                (
                    "history_user",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                ("unlimited_order_size", models.BooleanField(default=False, editable=False)),
                ("unlimited_position", models.BooleanField(default=False, editable=False)),
            ],
            options={
                "verbose_name": "historical account",
                "verbose_name_plural": "historical accounts",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalLimit",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                (
                    "name",
                    models.CharField(
                        db_index=True,
                        help_text="A refusal quotes it.",
                        max_length=40,
                        validators=[
                            django.core.validators.RegexValidator("\\A[^\\x00-\\x1f]+\\Z", "Use printable characters.")
                        ],
                    ),
                ),
                (
                    "efid",
                    models.CharField(
                        blank=True,
                        help_text="The firm. Empty is every firm.",
                        max_length=4,
                        validators=[
                            django.core.validators.RegexValidator("\\A[A-Za-z]{1,4}\\Z", "An EFID is up to 4 letters.")
                        ],
                        verbose_name="EFID",
                    ),
                ),
                (
                    "enabled",
                    models.BooleanField(
                        default=True, help_text="A limit is switched off, and not deleted, to keep its past."
                    ),
                ),
                (
                    "max_order_size",
                    models.PositiveIntegerField(
                        blank=True,
                        help_text="Contracts in one order or quote. A spread counts its largest leg.",
                        null=True,
                    ),
                ),
                (
                    "max_notional",
                    models.PositiveBigIntegerField(
                        blank=True,
                        help_text="Dollars in one order or quote. An option counts its strike, and a spread its largest leg.",
                        null=True,
                        validators=[django.core.validators.MaxValueValidator(1000000000000)],
                    ),
                ),
                (
                    "max_position",
                    models.PositiveIntegerField(
                        blank=True,
                        help_text="For each product: the position if every open order on one side filled.",
                        null=True,
                    ),
                ),
                (
                    "max_open_orders",
                    models.PositiveIntegerField(blank=True, help_text="Each side of a quote is one.", null=True),
                ),
                (
                    "max_order_rate",
                    models.PositiveIntegerField(
                        blank=True, help_text="Orders, modifies and quotes in any second.", null=True
                    ),
                ),
                (
                    "price_band",
                    models.DecimalField(
                        blank=True,
                        decimal_places=2,
                        help_text="Percent either side of the market. With no live price, the order is denied.",
                        max_digits=5,
                        null=True,
                        validators=[django.core.validators.MinValueValidator(Decimal("0.01"))],
                    ),
                ),
                (
                    "max_daily_loss",
                    models.PositiveBigIntegerField(
                        blank=True,
                        help_text="Dollars. At it, or with no live price to tell by, only orders that reduce a position pass.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(1000000000000),
                        ],
                    ),
                ),
                (
                    "exempts_options",
                    models.BooleanField(
                        default=False,
                        help_text="Options have no feed. Ticked, the band and the loss leave them out. Otherwise those deny them.",
                    ),
                ),
                ("history_id", models.AutoField(primary_key=True, serialize=False)),
                ("history_date", models.DateTimeField(db_index=True)),
                ("history_change_reason", models.CharField(max_length=100, null=True)),
                (
                    "history_type",
                    models.CharField(choices=[("+", "Created"), ("~", "Changed"), ("-", "Deleted")], max_length=1),
                ),
                (
                    "account",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="orders.account",
                    ),
                ),
                (
                    "history_user",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "product",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        help_text="VX also covers VXM.",
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="marketdata.product",
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        help_text="Position and loss are those of the accounts that the user trades.",
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "verbose_name": "historical limit",
                "verbose_name_plural": "historical limits",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalPort",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                (
                    "name",
                    models.CharField(
                        db_index=True,
                        help_text="What the lights, the logs and the API call it.",
                        max_length=40,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A\\w[\\w .-]*\\Z", "A name has letters, digits, spaces, dots and hyphens."
                            )
                        ],
                    ),
                ),
                ("enabled", models.BooleanField(default=True, help_text="Disabling a port logs it out.")),
                (
                    "protocol",
                    models.CharField(
                        choices=[
                            ("boe3", "BOEv3"),
                            ("fix", "FIX"),
                            ("boe2-cfe", "CFE BOEv2"),
                            ("boe2-options", "US options BOEv2"),
                        ],
                        default="boe3",
                        help_text="It decides which attributes the port has.",
                        max_length=16,
                    ),
                ),
                (
                    "exchange",
                    models.CharField(
                        blank=True,
                        choices=[("BZX", "BZX"), ("C1", "C1"), ("C2", "C2"), ("EDGX", "EDGX")],
                        help_text="Each has its own attributes, messages and hours.",
                        max_length=4,
                    ),
                ),
                (
                    "revision",
                    models.CharField(
                        choices=[("1.1", "1.1 (current)"), ("1.0", "1.0 (until February 2022)")],
                        default="1.1",
                        help_text="1.1 sends New Order 1008, and 1.0 sends 1001.",
                        max_length=8,
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("order", "Order"),
                            ("quote", "Quote"),
                            ("purge", "Purge"),
                            ("drop", "Standard drop"),
                            ("odrop", "Order-by-order drop"),
                        ],
                        default="order",
                        help_text="Only order and quote ports take orders.",
                        max_length=8,
                    ),
                ),
                (
                    "environment",
                    models.CharField(
                        choices=[("live", "Live"), ("certification", "Certification"), ("paper", "Paper")],
                        default=orders.models.ports.base.default_environment,
                        help_text="Every page says LIVE while any enabled port is live.",
                        max_length=16,
                    ),
                ),
                (
                    "unit",
                    models.PositiveSmallIntegerField(default=1, help_text="The matching unit that this port reaches."),
                ),
                (
                    "addresses",
                    models.JSONField(
                        default=list, help_text="host:port of A, a comma, then that of B. The desk tries them in turn."
                    ),
                ),
                (
                    "dr_address",
                    models.CharField(
                        blank=True,
                        help_text="host:port of C. Used only when an admin orders it.",
                        max_length=255,
                        validators=[cfedesk.infra.addresses.validate_address],
                        verbose_name="disaster-recovery address",
                    ),
                ),
                (
                    "site",
                    models.CharField(
                        choices=[("primary", "Primary (A and B)"), ("dr", "Disaster recovery (C)")],
                        default="primary",
                        max_length=8,
                    ),
                ),
                ("session_id", models.CharField(help_text="Given by Cboe.", max_length=16)),
                ("session_sub_id", models.CharField(help_text="Given by Cboe.", max_length=16)),
                (
                    "schedule",
                    models.CharField(
                        choices=[("cfe", "During exchange hours"), ("always", "Always")],
                        default="always",
                        help_text="Exchange hours leave the port closed while its own exchange is, as over weekends.",
                        max_length=8,
                    ),
                ),
                (
                    "allowed_efids",
                    models.JSONField(
                        blank=True,
                        default=list,
                        help_text="The firms that may trade on this port. Empty allows all.",
                        verbose_name="allowed EFIDs",
                    ),
                ),
                (
                    "default_efid",
                    models.CharField(
                        blank=True,
                        help_text="Used for an account that has no EFID of its own.",
                        max_length=4,
                        validators=[
                            django.core.validators.RegexValidator("\\A[A-Za-z]{1,4}\\Z", "An EFID is up to 4 letters.")
                        ],
                        verbose_name="default EFID",
                    ),
                ),
                (
                    "cancel_on_disconnect",
                    models.CharField(
                        choices=[("all", "All: Day, GTC and GTD orders"), ("day", "Day orders only"), ("none", "None")],
                        default="all",
                        help_text="What the exchange cancels when the session ends, by a logout too. A quote port cannot have None.",
                        max_length=4,
                    ),
                ),
                (
                    "cancel_on_reject",
                    models.BooleanField(default=False, help_text="A rejected modify also cancels its order."),
                ),
                (
                    "cancel_on_me_disconnect",
                    models.CharField(
                        choices=[("all", "All: Day, GTC and GTD orders"), ("day", "Day orders only"), ("none", "None")],
                        default="all",
                        help_text="What the exchange cancels when its matching unit fails over. A quote port cannot have None.",
                        max_length=4,
                        verbose_name="cancel on matching engine disconnect",
                    ),
                ),
                (
                    "reject_on_drop_disconnect",
                    models.BooleanField(
                        default=False,
                        help_text="New orders are rejected while none of this port's drop ports is connected.",
                        verbose_name="reject orders on drop port disconnect",
                    ),
                ),
                (
                    "drop_timeout",
                    models.PositiveIntegerField(
                        default=30,
                        help_text="Seconds without a drop port before those rejections begin.",
                        verbose_name="drop port timeout",
                    ),
                ),
                (
                    "cancel_on_drop_disconnect",
                    models.CharField(
                        choices=[("all", "All: Day, GTC and GTD orders"), ("day", "Day orders only"), ("none", "None")],
                        default="none",
                        help_text="What the exchange also cancels when the last drop port is lost. It needs the rejections above.",
                        max_length=4,
                        verbose_name="cancel orders on drop port disconnect",
                    ),
                ),
                (
                    "carried_order_restatements",
                    models.BooleanField(
                        default=True,
                        help_text="Each new day starts with an acknowledgement of every order carried into it.",
                    ),
                ),
                (
                    "keep_day_orders_on_holidays",
                    models.BooleanField(
                        default=True,
                        help_text="Day orders and quotes survive between the segments of a holiday's trade date.",
                    ),
                ),
                (
                    "default_prevent_match",
                    models.CharField(
                        blank=True,
                        help_text="Such as NF, for an order that gives none. Quotes can have it only from here.",
                        max_length=3,
                        verbose_name="default match trade prevention",
                    ),
                ),
                (
                    "default_handling_instruction",
                    models.CharField(
                        choices=[
                            ("Y", "Electronic"),
                            ("W", "Desk (high touch)"),
                            ("C", "Vendor platform, billed by the executing broker"),
                            ("G", "Sponsored access"),
                            ("H", "Premium algorithm provider"),
                            ("D", "Other"),
                        ],
                        default="Y",
                        help_text="The execution source code of an order that gives none.",
                        max_length=1,
                    ),
                ),
                (
                    "quote_country",
                    models.CharField(
                        default="US",
                        help_text="The country that CFE records for quotes, which carry none themselves.",
                        max_length=2,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Z]{2}\\Z", "A country is its two-letter ISO 3166 code, such as US."
                            )
                        ],
                        verbose_name="country for quotes",
                    ),
                ),
                (
                    "max_order_size",
                    models.PositiveIntegerField(
                        default=25000,
                        help_text="CFE fixes it for everyone. The US options exchanges change it on request.",
                        verbose_name="maximum order size",
                    ),
                ),
                (
                    "message_rate",
                    models.PositiveIntegerField(
                        blank=True,
                        help_text="Messages a second. Empty is the most that the exchange allows on this kind of port.",
                        null=True,
                    ),
                ),
                (
                    "attributes",
                    models.JSONField(
                        default=dict, editable=False, encoder=django.core.serializers.json.DjangoJSONEncoder
                    ),
                ),
                ("history_id", models.AutoField(primary_key=True, serialize=False)),
                ("history_date", models.DateTimeField(db_index=True)),
                ("history_change_reason", models.CharField(max_length=100, null=True)),
                (
                    "history_type",
                    models.CharField(choices=[("+", "Created"), ("~", "Changed"), ("-", "Deleted")], max_length=1),
                ),
                (
                    "history_user",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "verbose_name": "historical port",
                "verbose_name_plural": "historical ports",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="Limit",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "name",
                    models.CharField(
                        help_text="A refusal quotes it.",
                        max_length=40,
                        unique=True,
                        validators=[
                            django.core.validators.RegexValidator("\\A[^\\x00-\\x1f]+\\Z", "Use printable characters.")
                        ],
                    ),
                ),
                (
                    "efid",
                    models.CharField(
                        blank=True,
                        help_text="The firm. Empty is every firm.",
                        max_length=4,
                        validators=[
                            django.core.validators.RegexValidator("\\A[A-Za-z]{1,4}\\Z", "An EFID is up to 4 letters.")
                        ],
                        verbose_name="EFID",
                    ),
                ),
                (
                    "enabled",
                    models.BooleanField(
                        default=True, help_text="A limit is switched off, and not deleted, to keep its past."
                    ),
                ),
                (
                    "max_order_size",
                    models.PositiveIntegerField(
                        blank=True,
                        help_text="Contracts in one order or quote. A spread counts its largest leg.",
                        null=True,
                    ),
                ),
                (
                    "max_notional",
                    models.PositiveBigIntegerField(
                        blank=True,
                        help_text="Dollars in one order or quote. An option counts its strike, and a spread its largest leg.",
                        null=True,
                        validators=[django.core.validators.MaxValueValidator(1000000000000)],
                    ),
                ),
                (
                    "max_position",
                    models.PositiveIntegerField(
                        blank=True,
                        help_text="For each product: the position if every open order on one side filled.",
                        null=True,
                    ),
                ),
                (
                    "max_open_orders",
                    models.PositiveIntegerField(blank=True, help_text="Each side of a quote is one.", null=True),
                ),
                (
                    "max_order_rate",
                    models.PositiveIntegerField(
                        blank=True, help_text="Orders, modifies and quotes in any second.", null=True
                    ),
                ),
                (
                    "price_band",
                    models.DecimalField(
                        blank=True,
                        decimal_places=2,
                        help_text="Percent either side of the market. With no live price, the order is denied.",
                        max_digits=5,
                        null=True,
                        validators=[django.core.validators.MinValueValidator(Decimal("0.01"))],
                    ),
                ),
                (
                    "max_daily_loss",
                    models.PositiveBigIntegerField(
                        blank=True,
                        help_text="Dollars. At it, or with no live price to tell by, only orders that reduce a position pass.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(1000000000000),
                        ],
                    ),
                ),
                (
                    "exempts_options",
                    models.BooleanField(
                        default=False,
                        help_text="Options have no feed. Ticked, the band and the loss leave them out. Otherwise those deny them.",
                    ),
                ),
                (
                    "account",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="orders.account",
                    ),
                ),
                (
                    "product",
                    models.ForeignKey(
                        blank=True,
                        help_text="VX also covers VXM.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="marketdata.product",
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        blank=True,
                        help_text="Position and loss are those of the accounts that the user trades.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "ordering": ["name"],
            },
        ),
        migrations.CreateModel(
            name="Order",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("side", models.CharField(max_length=4)),
                ("leaves", models.PositiveIntegerField(default=0)),
                ("filled", models.PositiveIntegerField(default=0)),
                ("instructions", models.JSONField()),
                ("at_risk", models.PositiveIntegerField(default=0, help_text="Its share of its account's Exposure.")),
                ("reason", models.TextField(blank=True)),
                ("version", models.PositiveIntegerField(default=0)),
                ("updated_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("type", models.CharField(max_length=10)),
                ("time_in_force", models.CharField(max_length=3)),
                ("quantity", models.PositiveIntegerField(help_text="The total, fills included.")),
                ("price", models.BigIntegerField(null=True)),
                ("stop_price", models.BigIntegerField(null=True)),
                ("min_quantity", models.PositiveIntegerField(default=0)),
                ("expire_time", models.DateTimeField(null=True)),
                ("state", models.CharField(default="queued", max_length=10)),
                ("is_open", models.BooleanField(default=True)),
                ("cancelling", models.BooleanField(default=False)),
                (
                    "epoch",
                    models.PositiveIntegerField(
                        default=0, help_text="The port's epoch in which it was last sent or carried."
                    ),
                ),
                ("trade_date", models.DateField(help_text="That epoch's trade date.", null=True)),
                (
                    "copied_to",
                    models.PositiveBigIntegerField(
                        help_text="Set once a drop port has been first with a fill: the last request that one answered.",
                        null=True,
                    ),
                ),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "account",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="%(class)ss", to="orders.account"
                    ),
                ),
                (
                    "instrument",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="marketdata.instrument",
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        db_index=False,
                        help_text="Empty if it was adopted.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "port",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="orders",
                        to="orders.port",
                    ),
                ),
                (
                    "was_renamed",
                    models.BooleanField(default=False, help_text="Its client id may be one that no request has."),
                ),
                (
                    "cancel_deferred",
                    models.BooleanField(default=False, help_text="The exchange has refused its cancel for now."),
                ),
                (
                    "carry_state",
                    models.CharField(
                        blank=True,
                        choices=[("expected", "Expected"), ("restated", "Restated"), ("missing", "Missing")],
                        max_length=8,
                    ),
                ),
                ("cl_ord_id", models.CharField(help_text="The last one that the exchange accepted.", max_length=20)),
                (
                    "exchange_order_id",
                    models.CharField(blank=True, db_index=True, help_text="In base 36.", max_length=13),
                ),
                (
                    "pending_modifies",
                    models.JSONField(default=list, help_text="Changes asked for and not yet answered, oldest first."),
                ),
                ("algo_id", models.BigIntegerField(help_text="Its parent order's.", null=True)),
                (
                    "tag",
                    models.CharField(
                        blank=True, help_text="The sender's own label. It stays in the desk.", max_length=32
                    ),
                ),
                (
                    "traded_quantity",
                    models.PositiveBigIntegerField(
                        default=0, help_text="Unlike `filled`, net of busts and corrections."
                    ),
                ),
                ("traded_value", models.BigIntegerField(default=0, help_text="The sum of those contracts' prices.")),
            ],
            options={
                "indexes": [
                    models.Index(
                        condition=models.Q(("is_open", True)), fields=["account", "-id"], name="open_orders_by_account"
                    ),
                    models.Index(
                        condition=models.Q(("is_open", False)), fields=["account", "-updated_at"], name="ended_orders"
                    ),
                    models.Index(condition=models.Q(("is_open", True)), fields=["port"], name="open_orders_by_port"),
                    models.Index(
                        condition=models.Q(("is_open", True)),
                        fields=["instrument", "account", "id"],
                        name="open_orders_by_instrument",
                    ),
                    models.Index(condition=models.Q(("state", "in_doubt")), fields=["port"], name="orders_in_doubt"),
                    models.Index(
                        condition=models.Q(("user", None), ("was_renamed", True), _connector="OR"),
                        fields=["cl_ord_id"],
                        name="orders_named_elsewhere",
                    ),
                    models.Index(
                        django.db.models.functions.text.Upper("cl_ord_id"),
                        condition=models.Q(("user", None), ("was_renamed", True), _connector="OR"),
                        name="orders_named_in_any_case",
                    ),
                    models.Index(
                        condition=models.Q(("algo_id__isnull", False)), fields=["algo_id"], name="orders_by_algo"
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Execution",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("exec_id", models.CharField(help_text="In base 36.", max_length=13)),
                (
                    "spread_exec_id",
                    models.CharField(blank=True, help_text="For a leg, that of its spread's fill.", max_length=13),
                ),
                ("kind", models.CharField(max_length=8)),
                ("side", models.CharField(max_length=4)),
                ("quantity", models.PositiveIntegerField()),
                ("price", models.BigIntegerField()),
                (
                    "clearing_quantity",
                    models.PositiveBigIntegerField(default=0, help_text="As the fill gave it, which may be 0."),
                ),
                ("efid", models.CharField(max_length=4)),
                ("liquidity", models.CharField(blank=True, max_length=1)),
                ("fee_code", models.CharField(blank=True, max_length=2)),
                ("trade_date", models.DateField()),
                ("executed_at", models.DateTimeField(db_index=True)),
                ("booked_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("origin", models.CharField(default="desk", max_length=8)),
                (
                    "on_order_port",
                    models.BooleanField(default=True, help_text="False while only drop ports have reported it."),
                ),
                (
                    "to_match",
                    models.BooleanField(default=True, help_text="It has changed since it was last reconciled."),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("final", "Final"),
                            ("pending", "Pending"),
                            ("restated", "Restated"),
                            ("corrected", "Corrected"),
                            ("busted", "Busted"),
                        ],
                        max_length=10,
                    ),
                ),
                (
                    "restatement_kind",
                    models.CharField(blank=True, help_text="tas or variance, if it is to be restated.", max_length=8),
                ),
                ("corrected_price", models.BigIntegerField(null=True)),
                (
                    "corrected_quantity",
                    models.PositiveIntegerField(help_text="Empty while its size is as traded.", null=True),
                ),
                ("held_in_variance_units", models.BooleanField(default=False)),
                ("held_quantity", models.BigIntegerField(default=0, help_text="Signed.")),
                ("held_price", models.BigIntegerField(default=0)),
                (
                    "account",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="executions",
                        to="orders.account",
                    ),
                ),
                (
                    "held_in",
                    models.ForeignKey(
                        db_index=False,
                        help_text="Empty if it counts nowhere.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="marketdata.instrument",
                    ),
                ),
                (
                    "instrument",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="marketdata.instrument",
                    ),
                ),
                (
                    "order",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="executions",
                        to="orders.order",
                    ),
                ),
                (
                    "port",
                    models.ForeignKey(
                        db_index=False, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="orders.port"
                    ),
                ),
                (
                    "quote",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="executions",
                        to="orders.quote",
                    ),
                ),
                ("cl_ord_id", models.CharField(max_length=20)),
                (
                    "tag",
                    models.CharField(blank=True, help_text="Its order's, or its quote's at the time.", max_length=32),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["account", "held_in", "trade_date", "id"], name="executions_by_position"),
                    models.Index(fields=["trade_date", "restatement_kind", "status"], name="executions_by_day"),
                    models.Index(fields=["restatement_kind", "trade_date", "status"], name="executions_by_kind"),
                    models.Index(fields=["account", "-id"], name="newest_executions"),
                    models.Index(
                        condition=models.Q(("status", "pending")), fields=["trade_date"], name="pending_executions"
                    ),
                    models.Index(condition=models.Q(("to_match", True)), fields=["id"], name="executions_to_match"),
                    models.Index(fields=["instrument", "trade_date"], name="executions_by_instrument"),
                    models.Index(
                        condition=models.Q(("status", "pending")),
                        fields=["restatement_kind", "instrument"],
                        name="pending_by_kind",
                    ),
                    models.Index(django.db.models.functions.text.Upper("cl_ord_id"), name="executions_by_client_id"),
                ],
                "constraints": [
                    models.UniqueConstraint(
                        fields=("exec_id", "trade_date", "side", "instrument", "cl_ord_id"), name="each_fill_once"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Request",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("kind", models.CharField(max_length=12)),
                ("payload", models.JSONField()),
                ("key", models.CharField(blank=True, help_text="The sender's idempotency key, hashed.", max_length=80)),
                ("digest", models.CharField(blank=True, help_text="Of what was asked under that key.", max_length=64)),
                (
                    "cancels",
                    models.BooleanField(
                        default=False, help_text="It only lowers risk: it goes first and never goes stale."
                    ),
                ),
                ("on_test_product", models.BooleanField(default=False)),
                (
                    "outcome",
                    models.CharField(
                        choices=[
                            ("queued", "Queued"),
                            ("armed", "Armed"),
                            ("sent", "Sent"),
                            ("deferred", "Deferred"),
                            ("accepted", "Accepted"),
                            ("rejected", "Rejected"),
                            ("denied", "Denied"),
                            ("unanswered", "Unanswered"),
                        ],
                        default="queued",
                        max_length=10,
                    ),
                ),
                ("reason", models.TextField(blank=True)),
                ("sequence", models.PositiveBigIntegerField(default=0)),
                ("epoch", models.PositiveIntegerField(default=0)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("answered_at", models.DateTimeField(null=True)),
                (
                    "account",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="orders.account",
                    ),
                ),
                (
                    "order",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="requests",
                        to="orders.order",
                    ),
                ),
                (
                    "port",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="requests",
                        to="orders.port",
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "arrived_at",
                    models.DateTimeField(help_text="When its send deadline began, if before it was stored.", null=True),
                ),
                ("cl_ord_id", models.CharField(default=orders.models.orders.new_cl_ord_id, max_length=20, unique=True)),
                (
                    "orig_cl_ord_id",
                    models.CharField(
                        blank=True,
                        help_text="The id by which it named its order, or that of the reset that it carried.",
                        max_length=20,
                    ),
                ),
                (
                    "cause",
                    models.CharField(
                        blank=True, help_text="For a cancel, unless its user's role says why.", max_length=16
                    ),
                ),
                ("tag", models.CharField(blank=True, help_text="What a quote update gives its quotes.", max_length=32)),
            ],
            options={
                "indexes": [
                    models.Index(
                        condition=models.Q(("outcome", "queued")),
                        fields=["port", "-cancels", "id"],
                        name="requests_queue",
                    ),
                    models.Index(
                        condition=models.Q(("outcome", "sent")), fields=["port", "id"], name="requests_in_flight"
                    ),
                    models.Index(fields=["kind", "-id"], name="requests_by_kind"),
                    models.Index(
                        condition=models.Q(
                            ("outcome", "rejected"), models.Q(("reason", ""), _negated=True), _connector="OR"
                        ),
                        fields=["account", "-id"],
                        name="requests_with_news",
                    ),
                    models.Index(
                        condition=models.Q(("outcome", "deferred")), fields=["port", "id"], name="requests_deferred"
                    ),
                ],
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("key", ""), _negated=True),
                        fields=("user", "key"),
                        name="one_request_an_idempotency_key",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="KillStep",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "request",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="orders.request"
                    ),
                ),
                (
                    "kill",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="steps", to="orders.restriction"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Lockout",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("unit", models.PositiveSmallIntegerField()),
                ("exchange", models.CharField(blank=True, help_text="Empty at CFE.", max_length=4)),
                ("efid", models.CharField(max_length=4)),
                ("level", models.CharField(max_length=12)),
                ("securities", models.CharField(default="all", max_length=7)),
                ("product", models.CharField(blank=True, max_length=9)),
                ("custom_group", models.PositiveIntegerField(default=0)),
                ("reason", models.TextField()),
                ("since", models.DateTimeField(default=django.utils.timezone.now)),
                ("cleared_at", models.DateTimeField(db_index=True, null=True)),
                (
                    "imposed_by",
                    models.ForeignKey(
                        help_text="Empty for a trip.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="orders.request",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Restatement",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "received_at",
                    models.DateTimeField(default=django.utils.timezone.now, help_text="When it was last news."),
                ),
                ("kind", models.CharField(max_length=8)),
                ("exec_id", models.CharField(db_index=True, help_text="In base 36.", max_length=13)),
                ("trade_date", models.DateField(db_index=True)),
                (
                    "side",
                    models.CharField(
                        blank=True, help_text="A quote's restatement has no side, size or price.", max_length=4
                    ),
                ),
                ("quantity", models.PositiveIntegerField(null=True)),
                ("price", models.BigIntegerField(null=True)),
                ("clearing_price", models.BigIntegerField()),
                (
                    "clearing_quantity",
                    models.PositiveBigIntegerField(help_text="Empty only if the trade is not known.", null=True),
                ),
                ("restated_at", models.DateTimeField()),
                ("is_current", models.BooleanField(default=True)),
                ("repeats", models.PositiveIntegerField(default=0)),
                (
                    "based_on",
                    models.BigIntegerField(help_text="The execution's agreed price when it was restated.", null=True),
                ),
                (
                    "variance",
                    models.JSONField(default=dict, help_text="The feed's variance parameters when this came."),
                ),
                ("expected_price", models.BigIntegerField(null=True)),
                ("checks", models.JSONField(default=list, help_text="Each with its name, result and words.")),
                (
                    "verdict",
                    models.CharField(
                        choices=[("agrees", "Agrees"), ("unchecked", "Unchecked"), ("mismatch", "Mismatch")],
                        default="unchecked",
                        max_length=10,
                    ),
                ),
                (
                    "clearing_instrument",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="marketdata.instrument"
                    ),
                ),
                (
                    "execution",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="restatements",
                        to="orders.execution",
                    ),
                ),
                (
                    "instrument",
                    models.ForeignKey(
                        help_text="As traded.",
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="marketdata.instrument",
                    ),
                ),
                (
                    "port",
                    models.ForeignKey(
                        help_text="The first to report it.",
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="orders.port",
                    ),
                ),
                ("cl_ord_id", models.CharField(max_length=20)),
                (
                    "reports",
                    models.JSONField(
                        default=list, help_text="Each report's time and port, and whether that is a drop port."
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="TradeException",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("mismatch", "Mismatch"),
                            ("overdue", "Restatement overdue"),
                            ("no_execution", "No execution"),
                            ("settlement_reissued", "Settlement reissued"),
                            ("ambiguous_bust", "Ambiguous bust"),
                            ("missing", "Missing from a source"),
                            ("sources_differ", "Sources differ"),
                            ("unassigned", "No account"),
                            ("awaiting_expiry", "Awaiting expiry booking"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "about",
                    models.CharField(
                        help_text="What raised it, so that it is raised once.", max_length=80, unique=True
                    ),
                ),
                ("trade_date", models.DateField(db_index=True)),
                ("text", models.TextField()),
                ("raised_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("resolved_at", models.DateTimeField(db_index=True, null=True)),
                ("note", models.TextField(blank=True)),
                (
                    "execution",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="exceptions",
                        to="orders.execution",
                    ),
                ),
                (
                    "instrument",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="marketdata.instrument"
                    ),
                ),
                (
                    "resolved_by",
                    models.ForeignKey(
                        help_text="Empty when its cause went away.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Match",
            fields=[
                (
                    "execution",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="match",
                        serialize=False,
                        to="orders.execution",
                    ),
                ),
                ("trade_date", models.DateField()),
                (
                    "order_port",
                    models.CharField(
                        choices=[
                            ("agrees", "Agrees"),
                            ("differs", "Differs"),
                            ("waiting", "Waiting"),
                            ("missing", "Missing"),
                            ("no_order", "Has no order"),
                            ("other_system", "Not the desk's order"),
                            ("no_drop_port", "No drop port covers it"),
                            ("no_feed", "No feed"),
                            ("not_carried", "Not on the feed"),
                            ("stale", "Feed was stale"),
                        ],
                        max_length=12,
                    ),
                ),
                (
                    "drop_copy",
                    models.CharField(
                        choices=[
                            ("agrees", "Agrees"),
                            ("differs", "Differs"),
                            ("waiting", "Waiting"),
                            ("missing", "Missing"),
                            ("no_order", "Has no order"),
                            ("other_system", "Not the desk's order"),
                            ("no_drop_port", "No drop port covers it"),
                            ("no_feed", "No feed"),
                            ("not_carried", "Not on the feed"),
                            ("stale", "Feed was stale"),
                        ],
                        max_length=12,
                    ),
                ),
                (
                    "feed",
                    models.CharField(
                        choices=[
                            ("agrees", "Agrees"),
                            ("differs", "Differs"),
                            ("waiting", "Waiting"),
                            ("missing", "Missing"),
                            ("no_order", "Has no order"),
                            ("other_system", "Not the desk's order"),
                            ("no_drop_port", "No drop port covers it"),
                            ("no_feed", "No feed"),
                            ("not_carried", "Not on the feed"),
                            ("stale", "Feed was stale"),
                        ],
                        max_length=12,
                    ),
                ),
                (
                    "verdict",
                    models.CharField(
                        choices=[
                            ("unmatched", "Unmatched"),
                            ("waiting", "Waiting"),
                            ("matched", "Matched"),
                            ("one_source", "One source"),
                        ],
                        max_length=10,
                    ),
                ),
                ("due_at", models.DateTimeField(help_text="When to look again, if nothing comes before.", null=True)),
                ("awaits_feed", models.BooleanField(default=False)),
                ("feed_symbol", models.CharField(blank=True, max_length=6)),
                ("feed_quantity", models.PositiveBigIntegerField(null=True)),
                ("feed_price", models.BigIntegerField(null=True)),
                ("feed_broken", models.BooleanField(default=False)),
            ],
            options={
                "indexes": [
                    models.Index(fields=["trade_date", "verdict", "execution"], name="matches_by_verdict"),
                    models.Index(fields=["trade_date", "execution"], name="matches_by_day"),
                    models.Index(condition=models.Q(("due_at__isnull", False)), fields=["due_at"], name="matches_due"),
                    models.Index(
                        condition=models.Q(("awaits_feed", True)), fields=["trade_date"], name="matches_awaiting_feed"
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="DropCopy",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("kind", models.CharField(max_length=8)),
                ("side", models.CharField(max_length=4)),
                ("quantity", models.PositiveIntegerField()),
                ("price", models.BigIntegerField()),
                ("trade_date", models.DateField(null=True)),
                ("efid", models.CharField(blank=True, max_length=4)),
                ("account", models.CharField(blank=True, max_length=16)),
                ("clearing_account", models.CharField(blank=True, max_length=4)),
                ("cmta_number", models.PositiveBigIntegerField(default=0)),
                (
                    "order_filled",
                    models.PositiveBigIntegerField(default=0, help_text="How much of its order had filled with it."),
                ),
                ("received_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "instrument",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="marketdata.instrument",
                    ),
                ),
                (
                    "execution",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="copies",
                        to="orders.execution",
                    ),
                ),
                (
                    "port",
                    models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name="+", to="orders.port"),
                ),
                ("cl_ord_id", models.CharField(max_length=20)),
                (
                    "exchange_order_id",
                    models.CharField(blank=True, help_text="Its order's, in base 36.", max_length=13),
                ),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("execution", "port"), name="one_copy_a_port")],
            },
        ),
        migrations.CreateModel(
            name="Correction",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "received_at",
                    models.DateTimeField(default=django.utils.timezone.now, help_text="When it was last news."),
                ),
                ("exec_id", models.CharField(db_index=True, max_length=13)),
                ("side", models.CharField(max_length=4)),
                ("price", models.BigIntegerField(help_text="Empty for a bust.", null=True)),
                ("quantity", models.PositiveIntegerField(help_text="Empty if its message gave no size.", null=True)),
                (
                    "is_ambiguous",
                    models.BooleanField(default=False, help_text="Its message wrote a bust as a price of 0."),
                ),
                ("made_at", models.DateTimeField()),
                (
                    "made_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "execution",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="corrections",
                        to="orders.execution",
                    ),
                ),
                (
                    "port",
                    models.ForeignKey(
                        help_text="The first to report it.",
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="orders.port",
                    ),
                ),
                ("cl_ord_id", models.CharField(max_length=20)),
                (
                    "reports",
                    models.JSONField(
                        default=list, help_text="Each report's time and port, and whether that is a drop port."
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Assignment",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("note", models.TextField(blank=True)),
                ("made_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "account",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="orders.account"
                    ),
                ),
                (
                    "made_by",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to=settings.AUTH_USER_MODEL
                    ),
                ),
                (
                    "previous",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="orders.account"
                    ),
                ),
                (
                    "execution",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="assignments", to="orders.execution"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="FloorNotice",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("exec_id", models.CharField(help_text="In base 36.", max_length=13)),
                ("side", models.CharField(max_length=4)),
                ("quantity", models.PositiveIntegerField()),
                ("price", models.BigIntegerField()),
                ("floor_trader", models.CharField(max_length=3)),
                ("contra_trader", models.CharField(max_length=4)),
                ("traded_at", models.DateTimeField()),
                ("traded_through", models.TextField(blank=True, help_text="What better price it passed over, if any.")),
                (
                    "instrument",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="marketdata.instrument"
                    ),
                ),
                (
                    "order",
                    models.ForeignKey(
                        help_text="Its latest confirmation.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="orders.order",
                    ),
                ),
                (
                    "port",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="floor_notices", to="orders.port"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="AwaitedLeg",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("side", models.CharField(max_length=4)),
                ("quantity", models.PositiveBigIntegerField()),
                (
                    "instrument",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="marketdata.instrument",
                    ),
                ),
                (
                    "order",
                    models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name="+", to="orders.order"),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Session",
            fields=[
                (
                    "port",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="session",
                        serialize=False,
                        to="orders.port",
                    ),
                ),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("disabled", "Disabled"),
                            ("no_worker", "No worker"),
                            ("closed", "Closed"),
                            ("connecting", "Connecting"),
                            ("replaying", "Replaying"),
                            ("ready", "Ready"),
                            ("down", "Down"),
                            ("refused", "Login refused"),
                            ("sequence_fault", "Sequence fault"),
                        ],
                        default="connecting",
                        max_length=16,
                    ),
                ),
                ("detail", models.TextField(blank=True)),
                ("address", models.CharField(blank=True, max_length=255)),
                ("last_error", models.TextField(blank=True)),
                ("last_error_at", models.DateTimeField(null=True)),
                ("sent_per_second", models.PositiveIntegerField(default=0)),
                ("received_per_second", models.PositiveIntegerField(default=0)),
                ("epoch", models.PositiveIntegerField(default=0, help_text="Rises at each sequence reset.")),
                (
                    "identity",
                    models.CharField(blank=True, help_text="Whose sequence numbers these are.", max_length=80),
                ),
                ("trade_date", models.DateField(null=True)),
                ("last_sent", models.PositiveBigIntegerField(default=0)),
                ("last_received", models.PositiveBigIntegerField(default=0)),
                (
                    "last_received_by_unit",
                    models.JSONField(default=dict, help_text="BOEv2 numbers each unit's messages apart."),
                ),
                (
                    "last_confirmed",
                    models.PositiveBigIntegerField(default=0, help_text="Our last message known to have arrived."),
                ),
                ("heard_at", models.DateTimeField(null=True)),
                (
                    "logged_out",
                    models.BooleanField(
                        default=False, help_text="The exchange ended the last connection in good order."
                    ),
                ),
                (
                    "ended_unheard",
                    models.BooleanField(
                        default=False, help_text="The last epoch may have had messages that we missed."
                    ),
                ),
                ("retry_ordered", models.BooleanField(default=False)),
                ("new_sequence_allowed", models.BooleanField(default=False)),
                (
                    "earlier_epochs",
                    models.JSONField(default=list, help_text="Those whose numbers this epoch goes on from."),
                ),
                (
                    "other_site",
                    models.JSONField(
                        default=dict, help_text="The numbers that the session had reached at its other site."
                    ),
                ),
                (
                    "site_resumed",
                    models.BooleanField(
                        default=False, help_text="It is back at a site, and has not yet logged in there."
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="RefusedKey",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("key", models.CharField(help_text="Hashed, as a request's is.", max_length=80)),
                (
                    "digest",
                    models.CharField(
                        blank=True, help_text="Of what was asked. Empty matches any request.", max_length=64
                    ),
                ),
                ("reason", models.TextField()),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "user",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("user", "key"), name="one_refusal_for_a_key")],
            },
        ),
        migrations.CreateModel(
            name="ExpiryBooking",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("quantity", models.BigIntegerField(help_text="As held, signed.")),
                (
                    "outcome",
                    models.CharField(
                        choices=[
                            ("worthless", "Worthless"),
                            ("cash_settled", "Cash-settled"),
                            ("exercised", "Exercised"),
                            ("assigned", "Assigned"),
                        ],
                        max_length=12,
                    ),
                ),
                ("settlement_value", models.BigIntegerField(help_text="That of the underlying.")),
                ("price", models.BigIntegerField(help_text="At which the contracts were closed.")),
                ("made_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "key",
                    models.CharField(
                        blank=True, db_index=True, help_text="The idempotency key, hashed.", max_length=80
                    ),
                ),
                ("reversed_at", models.DateTimeField(null=True)),
                ("reversal_key", models.CharField(blank=True, help_text="That of its reversal.", max_length=80)),
                (
                    "account",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="orders.account"
                    ),
                ),
                (
                    "future",
                    models.ForeignKey(
                        help_text="If delivered.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="marketdata.instrument",
                    ),
                ),
                (
                    "instrument",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="marketdata.instrument"
                    ),
                ),
                (
                    "made_by",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to=settings.AUTH_USER_MODEL
                    ),
                ),
                (
                    "reversed_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Adjustment",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("in_variance_units", models.BooleanField(default=False)),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("opening", "Opening position"),
                            ("manual", "Adjustment"),
                            ("expiry", "Option expiry"),
                            ("delivery", "Exercise or assignment"),
                        ],
                        max_length=8,
                    ),
                ),
                ("quantity", models.BigIntegerField(help_text="Signed.")),
                ("price", models.BigIntegerField()),
                ("trade_date", models.DateField()),
                ("reason", models.TextField()),
                ("made_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "key",
                    models.CharField(
                        blank=True, db_index=True, help_text="The sender's one-use key, hashed.", max_length=80
                    ),
                ),
                (
                    "account",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="adjustments", to="orders.account"
                    ),
                ),
                (
                    "instrument",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="marketdata.instrument"
                    ),
                ),
                (
                    "made_by",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to=settings.AUTH_USER_MODEL
                    ),
                ),
                (
                    "after_execution",
                    models.BigIntegerField(default=0, help_text="Within its date, it follows those up to this id."),
                ),
                (
                    "cost_remainder",
                    models.BigIntegerField(default=0, help_text="Its exact cost, less quantity times price."),
                ),
                (
                    "expiry",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="adjustments",
                        to="orders.expirybooking",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="JournalEpoch",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("epoch", models.PositiveIntegerField()),
                ("trade_date", models.DateField()),
                ("began_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "port",
                    models.ForeignKey(
                        db_index=False, on_delete=django.db.models.deletion.CASCADE, related_name="+", to="orders.port"
                    ),
                ),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("port", "epoch"), name="one_date_an_epoch")],
            },
        ),
        migrations.CreateModel(
            name="SequenceOverride",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("ordered_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("reason", models.CharField(max_length=200)),
                (
                    "identity",
                    models.CharField(help_text="The order lapses if the port becomes another session.", max_length=80),
                ),
                ("trade_date", models.DateField(help_text="The order lapses when this day ends.")),
                ("next_out", models.PositiveBigIntegerField(null=True)),
                ("next_in", models.PositiveBigIntegerField(null=True)),
                (
                    "old_next_out",
                    models.PositiveBigIntegerField(help_text="As ordered, and then as the gateway found it."),
                ),
                ("old_next_in", models.PositiveBigIntegerField()),
                ("applied_at", models.DateTimeField(null=True)),
                (
                    "port",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="sequence_overrides", to="orders.port"
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to=settings.AUTH_USER_MODEL
                    ),
                ),
            ],
            options={
                "ordering": ["-id"],
            },
        ),
        migrations.CreateModel(
            name="ComplexInstrumentRequest",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(help_text="Of the legs as they were asked for.", max_length=80)),
                ("asked", models.JSONField(help_text="As an instrument's legs, in the trader's own order and ratios.")),
                (
                    "made_today",
                    models.PositiveIntegerField(
                        help_text="By the firm in this underlying, says the exchange.", null=True
                    ),
                ),
                (
                    "instrument",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="marketdata.instrument",
                    ),
                ),
                (
                    "request",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT, related_name="strategy", to="orders.request"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="RateCounter",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("counts", models.JSONField(default=dict, help_text="By the twentieth of a second since 1970.")),
                (
                    "limit",
                    models.OneToOneField(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="orders.limit",
                    ),
                ),
            ],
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
    ]
