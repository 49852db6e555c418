"""A site's settings, all from the environment."""

import secrets
from datetime import timedelta
from pathlib import Path
from urllib.parse import urlsplit

import environ

from computations.monitoring import logs
from computations.site import keys
from partialgc_site import broker_url, environment

env = environ.Env()

DATA = Path(env.str("PARTIALGC_DATA", "") or "data").resolve()
KEYS = Path(env.str("PARTIALGC_KEYS", "") or DATA / "keys").resolve()

# A site with no keys yet can still run `check` and `init`, with a throwaway SECRET_KEY.
_own = keys.read_pairing(KEYS / keys.OWN_PAIRING) if (KEYS / keys.OWN_PAIRING).exists() else None
SECRET_KEY = (
    keys.read(KEYS / keys.SECRET_KEY).decode().strip() if _own else secrets.token_urlsafe(50)
)

DEBUG = False
ALLOWED_HOSTS = ["127.0.0.1", "localhost", "[::1]", *environment.allowed_hosts()]
if _own:
    _host = urlsplit(_own.url).hostname or ""
    ALLOWED_HOSTS.append(f"[{_host}]" if ":" in _host else _host)
    CSRF_TRUSTED_ORIGINS = [_own.url]

# CORS is for the API alone. It takes only tokens, so no cookie is allowed.
CORS_ALLOWED_ORIGINS = environment.cors_origins()
CORS_URLS_REGEX = r"^/api/v1/"
CORS_ALLOW_METHODS = ["GET", "HEAD", "PUT", "DELETE"]
CORS_ALLOW_HEADERS = ["Authorization", "Content-Type"]
CORS_EXPOSE_HEADERS = ["Retry-After"]
CORS_PREFLIGHT_MAX_AGE = 7200  # Chromium caches no preflight for longer.

# A pairing file may give a plain HTTP address on loopback only. Any other site stands behind a
# proxy that ends TLS and sets this header itself.
if _own is None or urlsplit(_own.url).scheme == "https":
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True
    SECURE_REDIRECT_EXEMPT = [r"^(healthz|readyz)$"]
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True

# Cookies know no ports, so two sites on one host would overwrite each other's. The path keeps
# them from the API, which takes only tokens.
SESSION_COOKIE_NAME = f"partialgc_{_own.role if _own else 'site'}_session"
CSRF_COOKIE_NAME = f"partialgc_{_own.role if _own else 'site'}_csrf"
SESSION_COOKIE_PATH = CSRF_COOKIE_PATH = "/admin/"
SESSION_COOKIE_AGE = 12 * 3600
MESSAGE_STORAGE = "django.contrib.messages.storage.session.SessionStorage"

_VALIDATION = "django.contrib.auth.password_validation"
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"{_VALIDATION}.MinimumLengthValidator", "OPTIONS": {"min_length": 12}},
    {"NAME": f"{_VALIDATION}.UserAttributeSimilarityValidator"},
    {"NAME": f"{_VALIDATION}.CommonPasswordValidator"},
    {"NAME": f"{_VALIDATION}.NumericPasswordValidator"},
]

AUTHENTICATION_BACKENDS = [
    "axes.backends.AxesStandaloneBackend",
    "django.contrib.auth.backends.ModelBackend",
]
AXES_FAILURE_LIMIT = 10
AXES_COOLOFF_TIME = timedelta(minutes=15)
AXES_RESET_COOL_OFF_ON_FAILURE_DURING_LOCKOUT = False
AXES_COOLOFF_MESSAGE = "Too many failed logins from your address. Try again in 15 minutes."
AXES_LOCKOUT_PARAMETERS = ["ip_address"]
AXES_CLIENT_IP_CALLABLE = "computations.admin.logins.address"
AXES_USERNAME_CALLABLE = "computations.admin.logins.no_name"
AXES_SENSITIVE_PARAMETERS = ["username", "csrfmiddlewaretoken"]  # Axes adds the password.
AXES_DISABLE_ACCESS_LOG = True
AXES_ENABLE_ADMIN = AXES_VERBOSE = False

# No form takes a file, and Django would store one of any size for a stranger. This handler drops
# large ones piece by piece; with none at all, Django would read the body whole.
FILE_UPLOAD_HANDLERS = ["django.core.files.uploadhandler.MemoryFileUploadHandler"]

WSGI_APPLICATION = "partialgc_site.wsgi.application"
ROOT_URLCONF = "partialgc_site.urls"
APPEND_SLASH = False
USE_I18N = False
TIME_ZONE = "UTC"
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

INSTALLED_APPS = [
    "computations",
    "django.contrib.admin",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "axes",
    "corsheaders",
    "rest_framework",
    "drf_spectacular",
    "drf_spectacular_sidecar",
]

# wsgi.py runs the REST API and the peer API behind this middleware alone.
API_MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "corsheaders.middleware.CorsMiddleware",
    "computations.api.unavailability.Unavailability",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
]
MIDDLEWARE = [
    *API_MIDDLEWARE,
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "axes.middleware.AxesMiddleware",
]

TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ]
        },
    }
]

_database = environment.database(DATA)
if _database["ENGINE"].endswith("sqlite3"):
    # IMMEDIATE makes every transaction the writer, which is SQLite's SELECT FOR UPDATE.
    _database["OPTIONS"] = {
        "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL",
        "transaction_mode": "IMMEDIATE",
        "timeout": 20,
    }
else:
    _database["ENGINE"] = "partialgc_site.postgres"
    _database["OPTIONS"] = {"connect_timeout": 10} | _database.get("OPTIONS", {})
    # A pooler may give each transaction another connection. Django prepares no statements.
    _database["DISABLE_SERVER_SIDE_CURSORS"] = True
DATABASES = {"default": {**_database, "CONN_MAX_AGE": 600, "CONN_HEALTH_CHECKS": True}}

STORAGES = {
    "default": {"BACKEND": environment.storage(), "OPTIONS": environment.storage_options(DATA)},
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}
STATIC_URL = "/static/"
WHITENOISE_USE_FINDERS = True

CELERY_BROKER_URL = broker_url.from_environment(DATA)
CELERY_BROKER_TRANSPORT_OPTIONS = {"socket_connect_timeout": 2, "socket_timeout": 5}
# A task is acknowledged as it starts, and the sweep enqueues a lost one again.
CELERY_BROKER_TRANSPORT_OPTIONS["ack_emulation"] = False
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
CELERY_BROKER_CONNECTION_RETRY_ON_STARTUP = True
# Celery would otherwise connect to the database anew for every task.
CELERY_DB_REUSE_MAX = 10_000
CELERY_TASK_IGNORE_RESULT = True
# A task stays in Redis until some worker has a slot free for it.
CELERY_WORKER_DISABLE_PREFETCH = True
CELERY_WORKER_PREFETCH_MULTIPLIER = 1
CELERY_WORKER_HIJACK_ROOT_LOGGER = False

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": ["computations.api.access.BearerAuthentication"],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
    "DEFAULT_THROTTLE_CLASSES": ["computations.api.access.RequestRate"],
    "DEFAULT_PARSER_CLASSES": [],  # Views read their bodies through computations.api.parsers.
    "DEFAULT_SCHEMA_CLASS": "computations.api.schema.AutoSchema",
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "EXCEPTION_HANDLER": "computations.api.problems.handle",
    "URL_FORMAT_OVERRIDE": None,
}

SPECTACULAR_SETTINGS = {
    "TITLE": "PartialGC",
    "OAS_VERSION": "3.1.0",
    "POSTPROCESSING_HOOKS": [
        "drf_spectacular.hooks.postprocess_schema_enum_id_removal",
        "computations.api.schema.finish",
    ],
    "ENUM_GENERATE_CHOICE_DESCRIPTION": False,
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
    "SWAGGER_UI_SETTINGS": {"deepLinking": True, "validatorUrl": None},
}

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"json": {"()": logs.JSONFormatter}},
    "handlers": {
        "stderr": {
            "class": "logging.StreamHandler",
            "formatter": "json",
            "filters": [logs.is_worth_logging],
        }
    },
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {name: {"level": environment.log_level()} for name in ("computations", "workers")},
}
